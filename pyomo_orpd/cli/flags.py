"""The flags that several commands share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Case = Annotated[
    str,
    Argument(
        help="A bundled name (see 'list'), a case file such as .m, .raw, .toml, .csv or .xlsx, or a folder.",
        show_default=False,
    ),
]
Solver = Annotated[str, Option(help="See 'list'. The prefix orpd. may be left out.")]
Seed = Annotated[int, Option(help="The same seed gives the same answer.")]
Budget = Annotated[int | None, Option(help="The budget of a run: 30,000, unless only a time limit is given.")]
TimeLimit = Annotated[float | None, Option(help="Seconds for a run.")]
Options = Annotated[
    list[str] | None, Option("--option", "-o", help="A solver's option, as name=value. May be repeated.")
]
Load = Annotated[list[Path] | None, Option(help="Run this Python file first, for the algorithms that it registers.")]
Jobs = Annotated[int | None, Option(help="Worker processes; by default all cores, once that pays.")]
Controls = Annotated[Path | None, Option(help="A .json or .csv file of controls; by default the base point.")]
Plot = Annotated[Path | None, Option(help="Save the plot as .svg, .pdf or .png.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]


def _flag(panel: str, text: str, *names: str) -> Any:
    return Option(*names, help=text, rich_help_panel=panel)


@dataclass(frozen=True)
class ModelFlags:
    objective: Annotated[
        str | None, _flag("Objective", "An objective (see 'list'), or a weighted sum: loss=0.7,lindex=30.")
    ] = None
    fuzzy: Annotated[
        bool, _flag("Objective", "Scale each objective of the sum from 0 (best) to 1 (worst).", "--fuzzy")
    ] = False
    membership: Annotated[
        list[str] | None,
        _flag("Objective", "An objective's fuzzy bounds, as loss=4.9:6.3; by default from the payoff table."),
    ] = None
    opf: Annotated[bool, _flag("Networks", "Optimal power flow: the outputs are free, at a cost.", "--opf")] = False
    continuous: Annotated[bool, _flag("Networks", "Let taps and shunts move between their steps.", "--continuous")] = (
        False
    )
    tap_step: Annotated[float | None, _flag("Networks", "Move every tap in steps of this ratio.")] = None
    shunt_step: Annotated[float | None, _flag("Networks", "Move every shunt in steps of this many MVAr.")] = None
    area: Annotated[
        str | None, _flag("Networks", "Where the load grows: an area's name, 'all', or buses such as 24,26.")
    ] = None
    stress: Annotated[
        float | None, _flag("Networks", "The added load of the reserve index, as a share of the system's (0.1).")
    ] = None
    dispatch: Annotated[
        bool, _flag("Dispatch", "Take a network's generators and load as a dispatch system.", "--dispatch")
    ] = False
    demand: Annotated[str | None, _flag("Dispatch", "MW for one hour, or for several: 700,750,820.")] = None
    columns: Annotated[
        str | None, _flag("Dispatch", "What each column of the unit table holds, such as pmin,pmax,cost_lin.")
    ] = None
    no_losses: Annotated[bool, _flag("Dispatch", "Leave out the losses.", "--no-losses")] = False
    no_zones: Annotated[bool, _flag("Dispatch", "Leave out the prohibited zones.", "--no-zones")] = False
    no_ramps: Annotated[bool, _flag("Dispatch", "Leave out the ramp limits.", "--no-ramps")] = False
    no_valve: Annotated[bool, _flag("Dispatch", "Leave out the valve-point ripple.", "--no-valve")] = False
    weight: Annotated[float | None, _flag("Dispatch", "The share of fuel cost in 'combined' (0.5).")] = None


def with_model_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of ModelFlags in place of a command's parameter `flags`."""
    shared = inspect.signature(ModelFlags).parameters
    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "flags"]

    @wraps(command)
    def gather(**arguments: Any) -> None:
        flags = ModelFlags(**{name: arguments.pop(name) for name in shared})
        command(flags=flags, **arguments)

    gather.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
    gather.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *shared.values())}
    return gather
