"""The part of a report that says how the runs were made."""

from pyomo_orpd.experiments.records import versions
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.text_table import TextTable


def add_set_up(page: Page, results: Results) -> None:
    rows = []
    for label, solver in results.solvers.items():
        options = ", ".join(f"{name}={value}" for name, value in solver["options"].items())
        library = f" ({solver['library']})" if "library" in solver else ""
        rows.append([label, solver["method"] + library, options or "defaults"])
    seeds = [record.seed for record in results.records]
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    note = f"Seeds {min(seeds)} to {max(seeds)}. {software}."
    page.heading(2, "Set-up")
    page.table(TextTable("Solvers and options", ["Label", "Solver", "Options"], rows, note, labels=3))
