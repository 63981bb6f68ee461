"""The solve command."""

import math
import warnings
from pathlib import Path
from typing import Any

from pyomo_orpd import clock
from pyomo_orpd.analysis.appraisal import Appraisal, appraise_solve
from pyomo_orpd.analysis.export.pandapower import net_source, to_pandapower
from pyomo_orpd.analysis.export.save import check_destination
from pyomo_orpd.analysis.export.save import save as save_model
from pyomo_orpd.analysis.hours import hourly_results
from pyomo_orpd.analysis.nodal_prices import opf_results
from pyomo_orpd.cases.formats.control_files import FORMAT
from pyomo_orpd.cases.formats.disk import user_path
from pyomo_orpd.cases.formats.output.files import refuse_to_replace, require_place_for_folder
from pyomo_orpd.cases.study import Study
from pyomo_orpd.cases.units import System
from pyomo_orpd.cli.flags import ModelFlags
from pyomo_orpd.cli.inputs import build_model, pairs, read_case
from pyomo_orpd.cli.runner import Answer
from pyomo_orpd.cli.solution_text import solution_text
from pyomo_orpd.errors import InputError
from pyomo_orpd.models.formulation import Formulation
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.solvers.base import Prepared
from pyomo_orpd.solvers.log import guarding_output_file
from pyomo_orpd.solvers.outcome import Outcome
from pyomo_orpd.solvers.registry import find_solver


def solve(
    case: str, flags: ModelFlags, solver: str, seed: int, max_evaluations: int | None, time_limit: float | None,
    option: list[str] | None, soft_limits: bool, save: list[Path] | None, save_net: Path | None,
    state: str | None, out: Path | None,
) -> Answer:  # fmt: skip
    given = {"seed": seed, "max_evaluations": max_evaluations, "time_limit": time_limit}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if soft_limits:
        options["soft_limits"] = True
    options |= pairs(option, "--option")
    method = find_solver("ipopt" if soft_limits and solver == "hybrid" else solver).configure(options)
    data = read_case(case, flags)
    save = [user_path(path) for path in save or ()]
    save_net, out = (None if path is None else user_path(path) for path in (save_net, out))
    _check_destinations(data, save, save_net, out)

    model, membership = build_model(data, flags)
    if state is not None:
        if not (save or save_net):
            raise InputError("--state chooses what --save and --save-net write, so it needs one of them.")
        formulation_of(model).require_state(state)
    prepared, started = Prepared(model), clock.now()
    with guarding_output_file(options):
        outcome, found = method.run(prepared)
    written = list(save)
    for path in written:
        save_model(model, path, state=state)
    if save_net is not None:
        to_pandapower(model, save_net, state=state)
        written.append(save_net)

    formulation = formulation_of(model)
    deadline = started + (method.common.time_limit or math.inf)
    appraisal = appraise_solve(formulation, prepared.problem, outcome, found, deadline, is_thorough=out is not None)
    result = _result(formulation, outcome, appraisal) | opf_results(formulation, appraisal.suffixes, outcome.feasible)
    result |= appraisal.as_data()
    if membership:
        result["membership"] = membership
    answer = Answer(result, lambda: solution_text(formulation, outcome, appraisal, result, written), outcome.feasible)
    if out is not None:
        try:
            written.append(_write_report(model, outcome, appraisal, options, out))
        except KeyboardInterrupt:  # the solution is still printed
            warnings.warn(f"The report in {out} is incomplete, because you interrupted it.", stacklevel=1)
            answer.is_interrupted = True
    return answer


def _write_report(model: Any, outcome: Outcome, appraisal: Appraisal, options: dict[str, Any], out: Path) -> Path:
    from pyomo_orpd.experiments.comparison import of_one_run  # it loads pandas

    return of_one_run(model, outcome, options, appraisal).report(out)


def _check_destinations(case: Study | System, save: list[Path], save_net: Path | None, out: Path | None) -> None:
    """Refuse a bad destination before the work, not after it."""
    for path in save:
        check_destination(case, path)
    if save_net is not None:
        net_source(case)
        refuse_to_replace(save_net, case.files)
    if out is not None and ((out / "experiment.json").exists() or out.is_file()):
        raise InputError(
            f"{out} is a file, or holds a comparison whose report this would replace. Choose another folder."
        )
    if out is not None:
        require_place_for_folder(out)


def _result(formulation: Formulation, outcome: Outcome, appraisal: Appraisal) -> dict[str, Any]:
    """The command's JSON object."""
    return {
        **{name: value for name, value in vars(outcome).items() if name not in ("history", "details", "violations")},
        "format": FORMAT,
        "case": formulation.name,
        "message": outcome.message,
        "figures": {name: each.value() for name, each in formulation.objectives.items() if each.is_declared},
        **outcome.details,
        "violations": appraisal.broken,
        "binding": appraisal.binding,
        "controls": formulation.controls(),
        **hourly_results(formulation),
    }
