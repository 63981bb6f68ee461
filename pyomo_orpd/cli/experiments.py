"""The compare command."""

from pathlib import Path
from typing import Any

from pyomo_orpd.cases.formats.disk import user_path
from pyomo_orpd.cases.formats.output.report_folder import page_in
from pyomo_orpd.cli.flags import ModelFlags
from pyomo_orpd.cli.inputs import build_model, pairs, read_case
from pyomo_orpd.cli.runner import Answer
from pyomo_orpd.experiments.compare import TARGET_GAP
from pyomo_orpd.experiments.experiment import run_experiment
from pyomo_orpd.experiments.plan import split_at_commas
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.experiments.sweeps import with_sweep
from pyomo_orpd.reporting.tables import friedman_table
from pyomo_orpd.reporting.text_table import TextTable


def compare(
    cases: list[str], flags: ModelFlags, solvers: str, sweep: list[str] | None, out: Path | None, **settings: Any
) -> Answer:
    """Compare solvers on the cases. The command succeeds if any run is feasible."""
    values = {option: split_at_commas(text) for option, text in pairs(sweep, "--sweep").items()}
    swept = with_sweep(solvers, values or None)
    models = [build_model(read_case(case, flags), flags).model for case in cases]
    try:
        results = run_experiment(models, swept, out=out, target_gap=TARGET_GAP, **settings)
    except KeyboardInterrupt:
        if out is None:
            raise KeyboardInterrupt("Interrupted. With --out, finished runs are kept.") from None
        raise KeyboardInterrupt(f"Interrupted. The finished runs are in {out}; the same command resumes.") from None
    data = {
        "runs": results.runs.to_dict("records"),
        "summary": results.summary.to_dict("records"),
        "tests": results.tests.to_dict("records"),
        "ranks": results.ranks.to_dict("records"),
        "lower_bounds": {case: info.lower_bound for case, info in results.cases.items()},
    }
    return Answer(data, lambda: _comparison_text(results, out), any(run.feasible for run in results.records))


def _comparison_text(results: Results, out: Path | None) -> list[str | TextTable]:
    parts: list[str | TextTable] = []
    for case, info in results.cases.items():
        parts.append(results.final_values(case, f"{case}: {info.objective}", full=False))
    if len(results.cases) > 1:
        parts.append(friedman_table(results.ranks))
    first_crashes = results.runs.dropna(subset="error").drop_duplicates("solver")
    parts += [f"{run.solver} crashed with seed {run.seed}: {run.error}" for run in first_crashes.itertuples()]
    if out is not None:
        parts.append(f"Wrote {page_in(user_path(out))}")
    return parts
