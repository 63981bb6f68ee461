"""A report that is written over an earlier one, and the warnings that writing it gives."""

import json
import warnings

import pytest

from pyomo_orpd.cases.formats.output.record import RECORD, digest
from pyomo_orpd.experiments.report import write_report
from pyomo_orpd.reporting.page import Page
from pyomo_orpd.reporting.plots.missing_letters import one_warning_for_missing_letters
from pyomo_orpd.reporting.text_table import TextTable
from tests.experiments.plotted import results_of, run

pytestmark = pytest.mark.filterwarnings("error")


def write_page(folder, names, topic="grid", inputs=()):
    page = Page(folder, inputs)
    page.topic = topic
    page.table(TextTable("Values", ["Solver"], [["pso"]]))
    for name in names:
        page.write(name, name)
    page.finish()


def files_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_a_second_report_leaves_what_it_would_in_an_empty_folder(tmp_path):
    write_page(tmp_path / "used", ["best-points/1-PSO.csv", "figures/critical-difference.pdf"], topic="old")
    (tmp_path / "used/figures/mine.pdf").write_text("mine")
    for folder in ("used", "empty"):
        write_page(tmp_path / folder, ["best-points/1-pso.csv"])
    assert files_in(tmp_path / "used") == files_in(tmp_path / "empty") | {"figures/mine.pdf"}


def test_edited_files_and_inputs_stay_with_a_warning(tmp_path):
    write_page(tmp_path, ["edited.csv", "input.csv", "deleted.csv"])
    (tmp_path / "edited.csv").write_text("my work")
    (tmp_path / "deleted.csv").unlink()
    with pytest.warns(UserWarning, match=r"earlier report.*: edited\.csv, input\.csv\.$"):
        write_page(tmp_path, [], inputs=[tmp_path / "input.csv"])
    assert {"edited.csv", "input.csv"} <= files_in(tmp_path)


@pytest.mark.parametrize("record", [RECORD, ".report-files.json"])
@pytest.mark.parametrize("damage", [None, "[1]", "{", '{"name": [], "sha256": 1, "purpose": {}}'])
def test_a_damaged_record_removes_nothing_else(tmp_path, record, damage):
    (tmp_path / "outside.csv").write_text("mine")
    (folder := tmp_path / "report").mkdir()
    line = {"name": "../outside.csv", "sha256": digest(b"mine"), "purpose": "report"}
    (folder / record).write_text(damage or json.dumps(line if record == RECORD else {line["name"]: line["sha256"]}))
    write_page(folder, [])
    assert (tmp_path / "outside.csv").exists()


def test_letters_that_the_font_lacks_give_one_warning(tmp_path):
    results = results_of([run("粒子群", 0, None), run("ipopt", 0, None)])
    with pytest.warns(UserWarning, match="empty boxes for the letters '粒子群'") as caught:
        write_report(results, tmp_path)
    assert len(caught) == 1


def test_other_warnings_still_arrive():
    with pytest.warns(UserWarning, match="another"), one_warning_for_missing_letters():
        warnings.warn("another", stacklevel=1)
