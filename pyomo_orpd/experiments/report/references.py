"""The part of a report that says what to cite, and its BibTeX file."""

from collections.abc import Iterator

from pyomo_orpd.experiments.citations.bibliography import Citation, bibtex, is_confirmed
from pyomo_orpd.experiments.citations.of_cases import case_citations
from pyomo_orpd.experiments.citations.of_solvers import solver_citations
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.text_table import TextTable


def add_references(page: Page, results: Results) -> None:
    """Write references.bib, and list which of its keys belong to each solver, case and tool."""
    used = [*solver_citations(results), *_of_cases(results), *_of_tools(results)]
    citations = list(dict.fromkeys(used))  # several cases may name the same tool
    keys = list(dict.fromkeys(key for citation in citations for key in citation.keys))
    file = page.write("references.bib", bibtex(keys))

    note = f"The entries are in {file}. A comment there marks each entry that you should check or complete."
    if unconfirmed := [key for key in keys if not is_confirmed(key)]:
        note += f" From a language model's memory, and not confirmed against a source: {', '.join(unconfirmed)}."
    rows = [[citation.subject, ", ".join(citation.keys) or "none", citation.remark] for citation in citations]
    header = ["Solver, case or tool", "BibTeX keys", "Remark"]
    if not any(citation.remark for citation in citations):
        header, rows = header[:-1], [row[:-1] for row in rows]
    page.heading(2, "References")
    page.table(TextTable("What to cite", header, rows, note, labels=len(header), key="references"))


def _of_cases(results: Results) -> Iterator[Citation]:
    for case, info in results.cases.items():
        has_bound = info.lower_bound is not None or any("lower_bound" in r.details for r in results.records_of(case))
        yield from case_citations(case, results.models.get(case), has_bound)


def _of_tools(results: Results) -> Iterator[Citation]:
    yield Citation("Pyomo", ("hart2011",))
    repeated = [sum(len(runs) > 1 for runs in by_solver.values()) for by_solver in results.groups.values()]
    if max(repeated) >= 2:
        yield Citation("Rank tests of pairs", ("mann1947", "holm1979", "vargha2000"))
    if len(results.cases) > 1 or max(repeated) >= 3:
        yield Citation("Mean ranks and critical difference", ("friedman1937", "demsar2006"))
