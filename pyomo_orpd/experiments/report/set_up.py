"""The part of a report that says how the runs were made."""

from collections.abc import Sequence

from pyomo_orpd.experiments.options_used import AUTOMATIC, options_of_description
from pyomo_orpd.experiments.records import versions
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.text_table import TextTable


def add_set_up(page: Page, results: Results) -> None:
    """List each solver with its seeds and all its options, and the software's versions."""
    page.topic = ""
    page.heading(2, "Set-up")
    page.table(_solvers_table(results))
    software = results.versions or {name: [version] for name, version in versions().items()}
    rows = [[name, ", ".join(found)] for name, found in software.items()]
    page.table(TextTable("Software that made the runs", ["Package", "Version"], rows, labels=2, key="software"))


def _solvers_table(results: Results) -> TextTable:
    rows, notes = [], ["The options include the defaults. A time limit is in seconds."]
    for label in dict.fromkeys(run.solver for run in results.records):
        solver = results.solvers[label]
        options = results.options_used.get(label) or options_of_description(solver)
        if options is None:
            options = solver["options"]
            notes.append(f"The defaults of {label} were not stored, so only its given options are listed.")
        elif label not in results.options_used and not results.models:
            notes.append("The folder does not hold the defaults, so they are those of the installed version.")
        if population := _population(results, label):
            options = {**options, "population": population}
        if AUTOMATIC in map(str, options.values()):
            notes.append("An automatic value follows from the model and the budget.")
        if label in results.ipopt_labels:
            notes.append("IPOPT has no limit on evaluations, and its other options have its own defaults.")
        if "library" in solver:
            notes.append("Another library's optimiser may also have settings that it does not declare.")
        name = solver["method"] + (f" ({solver['library']})" if "library" in solver else "")
        seeds = _ranges(sorted({run.seed for run in results.records if run.solver == label}))
        rows.append([label, name, seeds, ", ".join(f"{option}={value}" for option, value in options.items())])
    header = ["Label", "Solver", "Seeds", "Options"]
    return TextTable("Solvers and options", header, rows, " ".join(dict.fromkeys(notes)), len(header), key="set-up")


def _population(results: Results, label: str) -> str:
    """The first population that an algorithm has chosen itself; empty if it has not."""
    sizes = {case: info.populations[label] for case, info in results.cases.items() if label in info.populations}
    if len(sizes) == len(results.cases) and len(set(sizes.values())) == 1:
        return f"{min(sizes.values())} (at the start)"
    return " and ".join(f"{size} on {case}" for case, size in sizes.items()) + " (at the start)" if sizes else ""


def _ranges(seeds: Sequence[int]) -> str:
    """Sorted seeds in short, as in "1 to 10, 21 to 30"."""
    known = set(seeds)
    firsts, lasts = ([seed for seed in seeds if seed + step not in known] for step in (-1, 1))
    return ", ".join(str(a) if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True))
