"""The reproduce command."""

from pathlib import Path
from tempfile import TemporaryFile

from pyomo_orpd.cases.formats.disk import user_path
from pyomo_orpd.cli.runner import Answer, Text
from pyomo_orpd.errors import InputError
from pyomo_orpd.experiments.papers.protocols import find_paper
from pyomo_orpd.experiments.papers.reproduce import reproduce as run_protocol
from pyomo_orpd.experiments.papers.tables import describe_protocol


def reproduce(paper: str, runs: int | None, jobs: int | None, out: Path | None = None) -> Answer:
    """Run a paper's experiment again, and show our values beside the printed ones."""
    protocol = find_paper(paper)
    if out is not None:
        out = user_path(out)
        _require_writable(out)
    result = run_protocol(protocol.name, runs, jobs=jobs)
    rows = {name: value for name, value in vars(result).items() if name != "trials"}
    data = rows | {"paper": protocol.name, "authors": protocol.authors, "remarks": protocol.remarks}
    data["protocol"] = describe_protocol(result.paper)
    text: Text = [*result.tables(), "\n".join(protocol.remarks)]
    if out is not None:
        from pyomo_orpd.experiments.papers.report import write_report  # it loads matplotlib

        text.append(f"Wrote {write_report(result, out)}")
    return Answer(data, lambda: text)


def _require_writable(folder: Path) -> None:
    """Refuse a bad folder now, rather than after minutes of runs."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be used for the report: {error.strerror or error}.") from None
