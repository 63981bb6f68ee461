"""The bound, pareto and loadability commands."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyomo_orpd.analysis.bound as bounds
import pyomo_orpd.analysis.loadability as continuation
from pyomo_orpd.analysis import tradeoffs
from pyomo_orpd.cases.formats.disk import user_path
from pyomo_orpd.cases.formats.output.files import refuse_to_replace
from pyomo_orpd.cases.load import load_study
from pyomo_orpd.cli.flags import ModelFlags
from pyomo_orpd.cli.inputs import build_model, pairs, read_area, read_case
from pyomo_orpd.cli.runner import Answer
from pyomo_orpd.errors import InputError, NoFeasiblePoint
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.models.network.load_growth import WHOLE_SYSTEM
from pyomo_orpd.reporting.text_table import TextTable, number
from pyomo_orpd.solvers.base import Prepared
from pyomo_orpd.solvers.options import convert
from pyomo_orpd.solvers.registry import find_solver


def bound(case: str, flags: ModelFlags, time_limit: float | None) -> Answer:
    model = build_model(read_case(case, flags), flags).model
    result, formulation = bounds.bound(model, time_limit=time_limit), formulation_of(model)
    feasible = result.lower_bound < math.inf
    if feasible:
        finding = f"{formulation.objective_title()} is at least {number(result.lower_bound, 8)}"
    else:
        finding = "no point is feasible"
    line = f"{formulation.name}: {finding} ({result.method}, {result.seconds:.1f} s)."
    return Answer(vars(result) | {"infeasible": not feasible}, lambda: [line], feasible)


def _check_plot(path: Path | None) -> None:
    if path is not None:
        from pyomo_orpd.reporting.plots.style import plot_format

        plot_format(path)
        refuse_to_replace(user_path(path))


def pareto(
    case: str, first: str, second: str, flags: ModelFlags, solver: str, points: int, reference_point: str | None,
    seed: int, max_evaluations: int | None, time_limit: float | None, option: list[str] | None, plot: Path | None,
) -> Answer:  # fmt: skip
    if flags.objective is not None:
        raise InputError("--objective does not apply to pareto, which takes its two objectives as arguments.")
    _check_plot(plot)
    options: dict[str, Any] = {"seed": seed, "max_evaluations": max_evaluations, "time_limit": time_limit}
    options |= pairs(option, "--option")
    if taken := options.keys() & {"solver", "points", "reference_point"}:
        raise InputError(f"--option: give {min(taken)} as --{min(taken).replace('_', '-')}.")
    if reference_point is not None:
        options["reference_point"] = [convert(each, float, "--reference-point") for each in reference_point.split(",")]
    model = build_model(read_case(case, flags), flags, first, second).model
    front = tradeoffs.pareto(model, first, second, solver=solver, points=points, **options)
    if plot is not None:
        front.plot(plot)
    found = front.table.to_dict("records")
    rows = [["best compromise" if row["compromise"] else "", number(row[first]), number(row[second])] for row in found]
    data = {"front": found, "hypervolume": front.hypervolume, "reference_point": list(front.reference_point)}
    return Answer(data, lambda: [TextTable("Pareto front", ["", *front.labels], rows), front.hypervolume_in_words])


def loadability(
    case: str, flags: ModelFlags, controls: Path | None, solver: str, seed: int, plot: Path | None, bus: int | None
) -> Answer:
    if controls is not None and flags.objective is not None:
        raise InputError("Give either --controls or --objective as the point to compare with the base.")
    _check_plot(plot)
    study = load_study(read_case(case, flags))
    area = read_area(flags.area, study) or WHOLE_SYSTEM
    curves = {"Before": continuation.loadability(study, area=area)}
    if flags.objective is not None:
        # Here the area is also where the load grows, whatever the objective.
        model = build_model(study, flags if "reserve" in flags.objective else replace(flags, area=None)).model
        outcome, _ = find_solver(solver).configure({"seed": seed}).run(Prepared(model))
        if not outcome.feasible:
            raise NoFeasiblePoint(outcome.message)
        curves["After"] = continuation.loadability(model, area=area)
    elif controls is not None:
        curves["After"] = continuation.loadability(study, controls, area=area)
    if plot is not None:
        continuation.plot_pv_curves(curves, plot, bus=bus)
    rows = [[label, *_nose(curve)] for label, curve in curves.items()]
    header = ["Point", "Margin", "Load (MW)", "Weakest bus", "Its voltage", "Generators at a limit"]
    data = {"margin": list(curves.values())[-1].margin} | {label.lower(): curve for label, curve in curves.items()}
    note = "The margin is the added load as a share of the system's."
    return Answer(data, lambda: [TextTable(f"Loadability of {study.name}, area {area}", header, rows, note)])


def _nose(curve: continuation.Loadability) -> list[str]:
    bus = curve.weakest_bus
    return [
        f"{curve.margin:.4f}",
        f"{curve.load_mw[-1]:.1f}",
        str(bus),
        f"{curve.vm[bus][-1]:.3f}",
        str(len(curve.limited)),
    ]
