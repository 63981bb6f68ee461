"""Measure how good the answers are, against the best known values: python benchmarks/quality.py [NAME ...]"""

import csv
import runpy
import sys
import time
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from common import case_file, timed

import pyomo_orpd as orpd
from pyomo_orpd.algorithms.catalogue import ALGORITHMS
from pyomo_orpd.cases.bundled import OPF_STUDIES, ORPD_STUDIES, SYSTEMS
from pyomo_orpd.experiments.best_known import best_known

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT / "tests"))
from network_states import BAND, DAY, confirm_states  # noqa: E402


def _row(label: str, model: Any, solver: str, reference: float, runs: int = 11, **limits: Any) -> str:
    result = orpd.compare(model, [solver], runs=runs, jobs=1, bound=False, **limits)
    row = result.summary.iloc[0]
    gaps = " / ".join(f"{100 * (row[key] / reference - 1):.4f}%" for key in ("median", "worst"))
    figures = f"best {row['best']:.8g}, median {row['median']:.8g}, mean {row['mean']:.8g}"
    runs = f"{row['feasible']}/{row['runs']} feasible, longest {result.runs['seconds'].max():.1f} s"
    return f"{label} {solver}: {runs}, median / worst gap {gaps}, {figures}"


def _study(case: str, solver: str, objective: str = "loss", discrete: bool = True, **limits: Any) -> str:
    model = orpd.build_orpd(case, objective=objective, discrete=discrete)
    label = f"{case} {objective} {'discrete' if discrete else 'continuous'}"
    return _row(label, model, solver, best_known(case, objective, discrete), **limits)


def _dispatch(name: str) -> tuple[Any, float]:
    """A bundled system's model and best known value. Without its emissions, ed13-emission would repeat ed13."""
    objective = "combined" if name == "ed13-emission" else "cost"
    return orpd.build_dispatch(name, objective=objective), best_known(name, objective, True)


def _solve(model: Any, solver: str, **options: Any) -> str:
    outcome = pyo.SolverFactory(f"orpd.{solver}").solve(model, **{"seed": 1} | options).outcome
    figures = f"{outcome.objective:.10g} in {outcome.seconds:.1f} s, {outcome.details}"
    return f"{model.name} {solver}: {figures}. {outcome.message}"


def ipopt() -> Iterator[str]:
    for objective, discrete in (("loss", False), ("loss", True), ("deviation", False), ("lindex", False)):
        yield from (_study(case, "ipopt", objective, discrete) for case in ORPD_STUDIES)
    for name in SYSTEMS:
        model, best = _dispatch(name)
        yield _row(name, model, "ipopt", best)


def metaheuristics() -> Iterator[str]:
    yield from (_study("ieee30", name) for name in ALGORITHMS)
    yield _study("ieee57", "lshade", max_evaluations=50_000)
    yield _study("ieee118", "lshade", max_evaluations=300_000)
    yield _study("ieee30", "lshade", "lindex")
    yield _study("ieee14", "pso", runs=50, max_evaluations=4000)
    yield _study("ieee30-security", "mpso-dv", runs=20, max_evaluations=1500)
    yield from (_study("ieee30-security", solver, "eigenvalue", runs=3) for solver in ("ipopt", "mpso-dv"))
    yield _row("ed40", "ed40", "lshade", best_known("ed40", "cost", True), max_evaluations=400_000)
    runs = orpd.compare(list(SYSTEMS), list(ALGORITHMS), runs=5, max_evaluations=1000, jobs=1, bound=False).runs
    yield f"dispatch: {runs['feasible'].sum()}/{len(runs)} feasible, violation up to {runs['max_violation'].max():.1e}"


def spaces() -> Iterator[str]:
    for solver in ("lshade", "pso", "random"):
        yield from (_study("ieee118", f"{solver}:space={space}", discrete=False) for space in ("box", "conditioned"))
    yield from (_study("ieee118", f"lshade:space={space}") for space in ("box", "conditioned"))
    model = orpd.build_orpd(case_file("case300"), discrete=False)
    optimum = pyo.SolverFactory("orpd.ipopt").solve(model.clone()).outcome.objective
    for space in ("box", "conditioned"):
        yield _row("case300", model, f"lshade:space={space}", optimum, max_evaluations=100_000)


def large_space(seeds: Iterable[int] = range(1, 12)) -> Iterator[str]:
    """How long L-SHADE takes to come within 2% of IPOPT on 3,200 controls."""
    model = orpd.build_orpd(case_file("case2869pegase"), discrete=False)
    target = 1.02 * pyo.SolverFactory("orpd.ipopt").solve(model.clone()).outcome.objective
    options = {"space": "conditioned", "max_evaluations": 100_000, "threads": 1}

    def is_near(progress: Any, _: Any) -> bool:
        return bool(progress.violation == 0 and progress.objective < target)

    for seed in seeds:
        started = time.process_time()
        line = _solve(model, "lshade", seed=seed, callback=is_near, **options)
        yield f"seed {seed}, {time.process_time() - started:.0f} s of one core: {line}"


def hybrid() -> Iterator[str]:
    yield from (_study(case, "hybrid", objective) for objective in ("loss", "deviation") for case in ORPD_STUDIES)


def opf() -> Iterator[str]:
    for case in OPF_STUDIES:
        model, best = orpd.build_opf(case), best_known(case, "cost", False)
        yield from (_row(case, model, solver, best) for solver in ("ipopt", "hybrid", "lshade", "pso"))
        yield f"{case}: the bound is {100 * (1 - orpd.bound(model).lower_bound / best):.4f}% below"


def _confirmed(case: str, solver: str, optimum: float, discrete: bool, tables: dict[str, Any], seed: int = 1) -> str:
    """Solve a study with several states, and have PYPOWER confirm each state."""
    model = orpd.build_orpd(orpd.study(case, **tables), discrete=discrete)
    outcome = pyo.SolverFactory(f"orpd.{solver}").solve(model, seed=seed, threads=1).outcome
    label = f"{case} {solver}, seed {seed}, {outcome.seconds:.0f} s"
    if not outcome.feasible:
        return f"{label}: no feasible point"
    loss = confirm_states(model, **{name: table for name, table in tables.items() if name != "switching"})
    return f"{label}: {loss:.8g}, gap {100 * (loss / optimum - 1):.4f}%"


def outages() -> Iterator[str]:
    """Each reference is the continuous optimum of a separate CasADi model."""
    all_but_one = {"outages": {"branches": "all", "skip": [36], "voltage_pu": BAND}}
    for case, tables, optimum in (
        ("ieee30", all_but_one, 4.532211),
        ("ieee30-security", {"outages": {"branches": "all", "voltage_pu": BAND}}, 5.007637),
        ("ieee118", {"outages": {"branches": [16, 21, 48, 50], "voltage_pu": BAND}}, 108.54098),
        ("ieee118", {"outages": {"branches": "all", "voltage_pu": BAND, "corrective": ["vg"]}}, 106.0989),
        ("ieee30", {"scenarios": {"load": [0.6, 0.8, 1.0], "probability": [0.3, 0.5, 0.2]}}, 2.804720),
    ):
        yield _confirmed(case, "ipopt", optimum, False, tables)
    yield from (_confirmed("ieee30", "lshade", 4.532211, False, all_but_one, seed) for seed in range(1, 6))


def days() -> Iterator[str]:
    """Each reference is the day's continuous optimum with free switching."""
    day = {"periods": {"load": DAY}, "switching": {"max_moves": 4}}
    yield from (_confirmed("ieee30", solver, 62.9074, True, day) for solver in ("ipopt", "hybrid"))
    model = orpd.build_orpd(orpd.study("ieee30", **day))
    yield from (_row("ieee30", model, solver, 62.9074) for solver in ("pso", "lshade"))
    yield from (_confirmed("ieee118", solver, 1483.768, True, day) for solver in ("hybrid", "pso", "lshade"))


def plain_models() -> Iterator[str]:
    for name in ("heat_and_power", "hydrothermal"):
        for solver in ("hybrid", "lshade"):
            yield _solve(runpy.run_path(str(ROOT / "models" / f"{name}.py"))["model"], solver)


def hybrid_dispatch() -> Iterator[str]:
    limits = dict.fromkeys(("ed6", "ed13", "ed15", "ed20", "ed13-emission"), 1)
    limits |= dict.fromkeys(("ded5", "ded10", "deed10", "ded15-valve"), 8)
    for name in SYSTEMS:
        (model, best), seconds = _dispatch(name), limits.get(name, 3)
        yield _row(f"{name} {seconds} s", model, "hybrid", best, time_limit=seconds)
    for demand, optimum in ((2520, 24169.9177), (1800, 17963.8292)):
        model = orpd.build_dispatch("ed13", demand=demand, losses=False)
        yield _row(f"ed13 {demand} MW lossless 1 s", model, "hybrid", optimum, time_limit=1)


def bounds() -> Iterator[str]:
    for case in ORPD_STUDIES:
        results = [orpd.bound(orpd.build_orpd(case), time_limit=limit) for limit in (None, 30)]
        gaps = (
            f"{100 * (1 - each.lower_bound / best_known(case, 'loss', True)):.3f}% in {each.seconds:.1f} s"
            for each in results
        )
        yield f"{case}: {', '.join(gaps)}"
    yield f"case2869pegase: {orpd.bound(orpd.build_orpd(case_file('case2869pegase')))}"


def proofs() -> Iterator[str]:
    for name in ("ed6", "ed10-multifuel", "ed13", "ed15", "ed20", "ed40", "ed80", "ed140"):
        yield _solve(orpd.build_dispatch(name), "global")
    yield _solve(orpd.build_dispatch("ded10"), "global", time_limit=60)


def large() -> Iterator[str]:
    yield _solve(orpd.build_orpd(case_file("case300")), "ipopt")
    for name in ("case300", "case2869pegase"):
        yield _solve(orpd.build_orpd(orpd.study(case_file(name), tap_step=0.01)), "hybrid")


def power_flows() -> Iterator[str]:
    errors = {}
    with (ROOT / "tests/data/power_flow.csv").open() as table, warnings.catch_warnings(action="ignore"):
        for row in csv.DictReader(table):
            seconds, result = timed(lambda: orpd.check(case_file(row["case"])))  # noqa: B023
            error = max(abs(getattr(result, key) / float(row[key]) - 1) for key in ("loss_mw", "vm_min", "vm_max"))
            errors[row["case"]] = error, seconds
    error, seconds = (max(column) for column in zip(*errors.values(), strict=True))
    yield f"{len(errors)} cases: largest relative error {error:.1e}, longest {seconds:.0f} s"


MEASURES = (
    ipopt,
    metaheuristics,
    spaces,
    large_space,
    hybrid,
    opf,
    outages,
    days,
    plain_models,
    hybrid_dispatch,
    bounds,
    proofs,
    large,
    power_flows,
)

if __name__ == "__main__":
    known = {measure.__name__: measure for measure in MEASURES}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        for line in known[name]():
            print(line, flush=True)
