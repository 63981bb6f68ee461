"""The commands and their flags."""

import gc
import importlib
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from pyomo_orpd.cli.flags import (
    Budget,
    Case,
    Controls,
    Jobs,
    Json,
    Load,
    ModelFlags,
    Options,
    Plot,
    Seed,
    Solver,
    TimeLimit,
    with_model_flags,
)  # fmt: skip
from pyomo_orpd.version import __version__

app = typer.Typer(
    help="Reactive power dispatch, economic dispatch and OPF, solved by IPOPT and by metaheuristics on equal terms.",
    epilog="Exit status: 0 done, 1 no feasible point or a broken limit, 2 bad input, 3 a contradicted bound.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"pyomo-orpd {__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def _run(module: str, function: str, arguments: dict[str, Any]) -> None:
    from pyomo_orpd.cli.startup import quick_imports

    with quick_imports():
        from pyomo_orpd.cli.runner import run

    as_json, load = arguments.pop("json"), arguments.pop("load", None)
    raise typer.Exit(
        run(
            lambda: getattr(importlib.import_module(f"pyomo_orpd.cli.{module}"), function)(**arguments),
            as_json,
            load or [],
            shows_progress=module not in ("experiments", "papers"),  # these have a bar of their own
        )
    )


@app.command()
@with_model_flags
def solve(
    case: Case,
    flags: ModelFlags,
    solver: Solver = "hybrid",
    seed: Seed = 1,
    max_evaluations: Budget = None,
    time_limit: TimeLimit = None,
    option: Options = None,
    soft_limits: Annotated[
        bool, Option("--soft-limits", help="Solve by IPOPT, with limits that may be broken at a price.")
    ] = False,
    save: Annotated[
        list[Path] | None, Option(help="Write controls (.json, .csv), results (.xlsx) or a case (.m). May be repeated.")
    ] = None,
    save_net: Annotated[Path | None, Option(help="Write a copy of the pandapower net with the new settings.")] = None,
    state: Annotated[str | None, Option(help="Save only this state, such as 'period 7'.")] = None,
    out: Annotated[Path | None, Option(help="Write a report into this folder.")] = None,
    load: Load = None,
    json: Json = False,
) -> None:
    """Solve one case, and verify the answer."""
    _run("solve", "solve", locals())


@app.command()
@with_model_flags
def compare(
    cases: Annotated[list[str], Argument(help="One case or more: bundled names or paths.", show_default=False)],
    flags: ModelFlags,
    solvers: Annotated[
        str, Option(help="Names, each with any label and options: pso,Large=pso:population=80:c1=1.5,ipopt.")
    ] = "pso,ga,lshade,ipopt",
    sweep: Annotated[
        list[str] | None, Option(help="Run at each value of an option, as population=20,40,80. May be repeated.")
    ] = None,
    runs: Annotated[int, Option(help="Seeds for each solver; IPOPT runs once.")] = 10,
    seed: Annotated[int, Option(help="The first seed.")] = 1,
    max_evaluations: Budget = None,
    time_limit: TimeLimit = None,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, Option(help="Run on the Dask cluster at this address.")] = None,
    out: Annotated[
        Path | None, Option(help="Store each run here, resume from here, and write the report here.")
    ] = None,
    bound: Annotated[bool, Option(help="Compute a lower bound, for the certified gap.")] = True,
    load: Load = None,
    json: Json = False,
) -> None:
    """Compare solvers over many seeds, on equal terms."""
    _run("experiments", "compare", locals())


@app.command()
@with_model_flags
def check(
    case: Case,
    flags: ModelFlags,
    controls: Controls = None,
    discrete: Annotated[bool, Option("--discrete", help="Count a setting between two steps as a violation.")] = False,
    outages: Annotated[
        bool, Option("--outages", help="Screen the point against the study's outages, or else the loss of each branch.")
    ] = False,
    reactive_limits: Annotated[
        bool, Option("--reactive-limits", help="After an outage, let generators stop at their reactive limits.")
    ] = False,
    claim: Annotated[
        str | None, Option(help="Judge a value of the objective: attainable, impossible or undecided.")
    ] = None,
    time_limit: Annotated[float, Option(help="Seconds for judging a claim.")] = 60.0,
    json: Json = False,
) -> None:
    """Evaluate an operating point, or judge a claimed result."""
    _run("check", "check", locals())


@app.command()
@with_model_flags
def bound(
    case: Case,
    flags: ModelFlags,
    time_limit: Annotated[float | None, Option(help="Seconds for tightening the bound.")] = None,
    json: Json = False,
) -> None:
    """Prove a lower bound on the objective."""
    _run("analyses", "bound", locals())


@app.command()
@with_model_flags
def pareto(
    case: Case,
    first: Annotated[str, Argument(help="An objective, such as loss or cost.")],
    second: Annotated[str, Argument(help="Another, such as lindex or emission.")],
    flags: ModelFlags,
    solver: Annotated[str, Option(help="See 'list'; or nsga2, which finds the whole front in one run.")] = "ipopt",
    points: Annotated[int, Option(help="Points along the front.")] = 11,
    reference_point: Annotated[
        str | None, Option(help="Where the hypervolume ends, as 5.5,0.8; by default just beyond the front.")
    ] = None,
    seed: Seed = 1,
    max_evaluations: Budget = None,
    time_limit: TimeLimit = None,
    option: Options = None,
    plot: Plot = None,
    load: Load = None,
    json: Json = False,
) -> None:
    """Trace the trade-off between two objectives."""
    _run("analyses", "pareto", locals())


@app.command()
@with_model_flags
def loadability(
    case: Case,
    flags: ModelFlags,
    controls: Controls = None,
    solver: Annotated[
        str, Option(help="With --objective: the solver that finds the point to compare with the base.")
    ] = "ipopt",
    seed: Seed = 1,
    plot: Plot = None,
    bus: Annotated[int | None, Option(help="The bus to plot; by default the weakest.")] = None,
    json: Json = False,
) -> None:
    """Find how far the load can grow, before and after optimisation."""
    _run("analyses", "loadability", locals())


@app.command()
def reproduce(
    paper: Annotated[str, Argument(help="pso, ppso, cbbo, fcm-ogsa or mpso-dv.")],
    runs: Annotated[int | None, Option(help="Fewer or more runs than the paper's.")] = None,
    jobs: Jobs = None,
    out: Annotated[Path | None, Option(help="Write a report with the paper's plots into this folder.")] = None,
    json: Json = False,
) -> None:
    """Run a paper's experiment again, beside what it prints."""
    _run("papers", "reproduce", locals())


@app.command()
def template(
    case: Case,
    destination: Annotated[
        Path, Argument(help="A new .toml file for a network; a new folder or .xlsx file for a dispatch system.")
    ],
    opf: Annotated[bool, Option("--opf", help="Write the study of an optimal power flow.")] = False,
    dispatch: Annotated[bool, Option("--dispatch", help="Write a network's generators as unit tables.")] = False,
    demand: Annotated[str | None, Option(help="MW for one hour, or for several: 700,750,820.")] = None,
    columns: Annotated[str | None, Option(help="What each column of the unit table holds.")] = None,
    json: Json = False,
) -> None:
    """Write a case's study or unit tables, for you to edit."""
    _run("catalogue", "template", locals())


@app.command("list")
def list_all(
    library: Annotated[
        str | None, Argument(help="pymoo, scipy, niapy, nevergrad or mealpy.", show_default=False)
    ] = None,
    load: Load = None,
    json: Json = False,
) -> None:
    """List the bundled cases, the solvers, the objectives and the papers; or the optimisers of a library."""
    _run("catalogue", "list_all", locals())


def main() -> None:
    try:
        app(prog_name="pyomo-orpd")
    finally:
        gc.freeze()  # spares the interpreter a last, slow collection
