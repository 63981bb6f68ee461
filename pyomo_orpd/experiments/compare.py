"""The public functions for comparisons: many seeded, verified runs of several solvers on equal terms."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyomo_orpd.experiments.comparison import Comparison

DEFAULT_SOLVERS = ("pso", "ga", "lshade", "ipopt")
TARGET_GAP = 1e-3


def compare(
    model: Any,
    solvers: Any = DEFAULT_SOLVERS,
    *,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    runs: int = 10,
    seed: int = 1,
    max_evaluations: int | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    out: Any = None,
    bound: bool = True,
    target_gap: float = TARGET_GAP,
    progress: bool | None = None,
) -> "Comparison":
    """Run each solver with the seeds `seed`, `seed` + 1, ...; a deterministic solver, such as IPOPT, runs once.

    `model` is a Pyomo model or a case, or a list or dict of them; all keep their values. With `out`, each
    run is stored in that folder as it ends, the same call resumes, and a report is written there.
    `sweep={"population": [20, 40, 80]}` runs each solver that has this option at each of the values.
    """
    # These load pandas and more, which a plain solve never needs.
    from pyomo_orpd.experiments.comparison import Comparison
    from pyomo_orpd.experiments.experiment import run_experiment
    from pyomo_orpd.experiments.sweeps import with_sweep

    results = run_experiment(
        model,
        with_sweep(solvers, sweep),
        runs=runs,
        seed=seed,
        max_evaluations=max_evaluations,
        time_limit=time_limit,
        jobs=jobs,
        scheduler=scheduler,
        out=out,
        bound=bound,
        target_gap=target_gap,
        progress=progress,
    )
    return Comparison(results)


def load_comparison(folder: Any, *, target_gap: float = TARGET_GAP) -> "Comparison":
    """All the runs that `compare` has stored in a folder."""
    from pyomo_orpd.cases.formats.disk import user_path
    from pyomo_orpd.experiments.comparison import Comparison
    from pyomo_orpd.experiments.experiment import load_experiment

    return Comparison(load_experiment(user_path(folder), target_gap))
