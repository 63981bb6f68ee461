"""An experiment from start to end: its tasks are planned, run, stored and gathered into results."""

import itertools
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from pyomo_orpd.algorithms.parameters import Count, NonNegative, PositiveCount
from pyomo_orpd.errors import InputError
from pyomo_orpd.experiments.background import keeps_its_base_case
from pyomo_orpd.experiments.cluster import check_scheduler
from pyomo_orpd.experiments.comparison import Comparison
from pyomo_orpd.experiments.earlier_searches import warn_of_another_search
from pyomo_orpd.experiments.executors import run_tasks
from pyomo_orpd.experiments.lower_bounds import (
    NOT_ASKED_FOR,
    add_bound,
    confirm_bounds_of_runs,
    drop_contradicted_bounds,
)
from pyomo_orpd.experiments.options_used import first_population, options_used
from pyomo_orpd.experiments.plan import Entrant, Task, fingerprint, plan_tasks, read_entrants, read_models
from pyomo_orpd.experiments.records import RunRecord
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.experiments.store import CaseInfo, Store, open_store
from pyomo_orpd.models.lookup import formulation_of
from pyomo_orpd.solvers.base import Prepared
from pyomo_orpd.solvers.interrupts import raising_lost_interrupts
from pyomo_orpd.solvers.options import convert


def run_experiment(
    model: Any,
    solvers: Any,
    *,
    runs: int,
    seed: int,
    max_evaluations: int | None,
    time_limit: float | None,
    jobs: int | None,
    scheduler: Any,
    out: Any,
    bound: bool,
    target_gap: float,
    progress: bool | None = None,
) -> Results:
    """Run the tasks that are not stored yet, and return the results of all. The arguments are those of `compare`."""
    runs, seed = convert(runs, PositiveCount, "runs"), convert(seed, Count, "seed")
    jobs = None if jobs is None else convert(jobs, PositiveCount, "jobs")
    target_gap = convert(target_gap, NonNegative, "target_gap")
    if scheduler is not None:
        check_scheduler(scheduler)
    entrants = read_entrants(solvers, {"max_evaluations": max_evaluations, "time_limit": time_limit})
    models = read_models(model)
    cases = _prepare(models, entrants)
    infos = {
        name: CaseInfo(fingerprint(prepared), formulation_of(models[name]).objective_title(), prepared.problem.sign)
        for name, prepared in cases.items()
    }
    descriptions = {label: entrant.description for label, entrant in entrants.items()}
    options = {label: options_used(entrant.method) for label, entrant in entrants.items()}
    tasks = plan_tasks(cases, entrants, seed, runs)

    with ExitStack() as stack:
        store = None if out is None else stack.enter_context(open_store(out))
        records: dict[Task, RunRecord] = {}
        if store is not None:
            store.admit(infos, entrants)
            infos = store.cases
            records = {task: record for task, record in store.records().items() if record.error is None}

        # Seed by seed, so that an experiment that is cut short is still a fair one.
        waiting = sorted((task for task in tasks if task not in records), key=lambda task: task.seed)
        if store is not None:
            warn_of_another_search(waiting, records.values(), store.versions, cases)
        finished = stack.enter_context(closing(run_tasks(waiting, cases, entrants, jobs, scheduler)))
        for record in _with_progress_bar(finished, len(tasks) - len(waiting), len(tasks), progress):
            records[record.task] = record
            if store is not None:
                store.append(record)

        confirm_bounds_of_runs((records[task] for task in waiting), records.values())
        if store is not None:
            drop_contradicted_bounds(infos, records.values(), store.folder)
            store.save()
        for name, prepared in cases.items():
            info = infos[name]
            if bound:
                add_bound(info, models[name], [record for record in records.values() if record.case == name])
            elif info.lower_bound is None:
                info.why_no_bound = info.why_no_bound or NOT_ASKED_FOR
            sizes = {label: first_population(entrant, prepared) for label, entrant in entrants.items()}
            info.populations |= {label: size for label, size in sizes.items() if size is not None}

        planned = [records[task] for task in tasks]
        versions = {} if store is None else store.versions_of(planned)
        results = Results(planned, infos, descriptions, target_gap, models, options, versions)
        for name, each in models.items():
            # A folder is later loaded without its models.
            if store is not None or not keeps_its_base_case(formulation_of(each)):
                results.background_of(name)
        if store is not None:
            store.save()
            Comparison(results).report(store.folder)
    return results


def load_experiment(folder: Path, target_gap: float) -> Results:
    """The results of all the runs that are stored in a folder."""
    store = Store(folder)
    records = list(store.records().values())
    if not records:
        raise InputError(f"{folder}: there are no stored runs.")
    drop_contradicted_bounds(store.cases, records, folder)
    cases, solvers = list(store.cases), list(store.solvers)
    records.sort(key=lambda run: (cases.index(run.case), solvers.index(run.solver), run.seed))
    return Results(records, store.cases, store.solvers, target_gap, {}, store.options_used, store.versions_of(records))


def _prepare(models: Mapping[str, Any], entrants: Mapping[str, Entrant]) -> dict[str, Prepared]:
    """Compile each model for each solver. A model that a solver refuses is then bad input, not a crash of one run."""
    cases = {name: Prepared(model) for name, model in models.items()}
    for prepared, entrant in itertools.product(cases.values(), entrants.values()):
        with raising_lost_interrupts():
            entrant.method.compile(prepared)
    return cases


def _with_progress_bar(
    records: Iterator[RunRecord], done: int, total: int, visible: bool | None
) -> Iterator[RunRecord]:
    """The same records, counted on standard error. By default the bar shows in a terminal or a notebook."""
    console = Console(file=sys.stderr)
    if visible is None:
        visible = console.is_terminal or console.is_jupyter
    columns = "Runs", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, disable=not visible, refresh_per_second=4, redirect_stdout=False) as bar:
        counter = bar.add_task("", total=total, completed=done)
        for record in records:
            yield record
            bar.advance(counter)
