"""PSS/E raw files with unusual quoting, with faults that do not matter, and with data in the wrong place."""

import contextlib

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from raw_files import BUSES, pypower_loss, raw_text, same_network_by_hand, three_windings

import pyomo_orpd as orpd
from pyomo_orpd.cases.formats.psse.reader import read_raw
from pyomo_orpd.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore")

GEN = "1,'1',0,0,80,-70,1.04,0,100,0,1,0,0,1,1,100,150,10"
LINE = "1,2,'1',0.02,0.08,0.03,90"
LOAD = "3,'1',1,1,1,40,15"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("psse") / "net.raw"

    def written(text):
        path.write_text(text)
        return read_raw(path)

    return written


def assert_usual_loss(study):
    assert orpd.check(study).loss_mw == pytest.approx(pypower_loss(same_network_by_hand()), abs=1e-6)


@pytest.mark.parametrize("separator", [",", " "])
@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(name=st.text("AB1 ,/'\"", max_size=8), quote=st.sampled_from("'\""))
def test_any_name_with_doubled_quotes_is_read(read, separator, name, quote):
    name = f"N{name}"
    # Between blanks, 'JONES'', and 'JONES'', MILL' begin alike. The first is what PSS/E writes.
    assume(separator == "," or "'" not in name or "," not in name)
    cells = ["2", quote + name.replace(quote, 2 * quote) + quote, "132", "1", "1", "1", "1", "1.02"]
    network = read(raw_text(bus=BUSES.replace(BUSES.split("\n")[1], separator.join(cells)))).network
    assert (network.source["bus_name"][1], network.buses[1].vm) == (name.strip(), 1.02)


@pytest.mark.parametrize("name", ["L'ILE D'OR", "JONES'", "'T ZAND", "JONES' MILL"])
def test_apostrophes_need_not_be_doubled(read, name):
    assert read(raw_text(bus=BUSES.replace("'B'", f"'{name}'"))).network.source["bus_name"][1] == name


def test_a_whole_case_may_be_marked_as_changes(read):
    study = read(raw_text().replace("0, 100.0", "1, 100.0"))
    assert_usual_loss(study)
    assert "IC is 1" in study.network.notes[0]


@pytest.mark.parametrize(
    "changes",
    [
        {"load": f"{LOAD}\n99,'1',0,1,1,x"},
        {"gen": f"{GEN}\n99,'2',x,0,0,0,1,0,100,0,1,0,0,1,0"},
        {"branch": f"{LINE}\n2,2,'2',0,,0,-5,0,0,0,0,0,0,0"},
        {"bus": f"{BUSES}\n4,'D',0,4,1,1,1,x,0,0.9,1.1", "branch": f"{LINE}\n3,4,'1',x",
         "gen": f"{GEN}\n4,'1',0,0,1,2"},
        {"bus": f"{BUSES}\n4,'D'", "branch": f"{LINE}\n3,4,'@1',0,1e-4,0,0,0,0,0,0,0,0,0",
         "load": f"{LOAD}\n4,'1',1,1,1,9"},
        {"dc": "'Link',0,x\n1,2\n2,2", "area": "1,x,y"},
    ],
)  # fmt: skip
def test_equipment_that_is_switched_off_may_hold_anything(read, changes):
    assert_usual_loss(read(raw_text(**changes)))


def test_a_faulty_transformer_that_is_off_keeps_its_numbers(read):
    faulty = "1,2,99,'1',7,1,1,0,0,2,'T',0\nx\n1\n1\n1"
    study = read(raw_text(transformer=f"{faulty}\n{three_windings(1)}"))
    assert (list(study.topology.branches), list(study.topology.buses)) == ([1, 5, 6, 7], [1, 2, 3, 1000002])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (raw_text(bus=BUSES.replace("'B',132,1,1", "'B',132,1,north")), "AREA in line 5 is not a number"),
        (raw_text(gen=GEN.replace("150", "large")), "PT in line 13 is not a number"),
        (raw_text().replace("2,3,0,'1',1,", "2,3,0,'1',0,"), "CW is 0 in line 17"),
        (raw_text(owner="3,1,0,1,1.05,0.95,0,100,'',5,1,5"), "stands in the owner data but does not fit"),
        (raw_text(load="3,'1',1,1,1,30,15\n3,'1',1,1,1,10"), "load '1' at bus 3 has several records"),
        (raw_text(gen=f"1,'2',0,0,9,-9,1.01\n{GEN}"), "the generators at bus 1 differ in VS"),
        (raw_text() + raw_text(), "the line 'Q' ends the case"),
        (raw_text(sections="1,3,'&1',1,2"), "multi-section line data"),
    ],
    ids=lambda value: value[:12],
)
def test_what_does_not_change_the_power_flow_is_only_named(read, text, words):
    study = read(text)
    assert_usual_loss(study)
    assert words in " ".join(study.network.notes)


def test_a_branch_to_an_isolated_bus_needs_no_impedance(read):
    study = read(raw_text(bus=f"{BUSES}\n4,'D',33,4", branch=f"{LINE}\n3,4,'1',0,0,0,0,50"))
    assert_usual_loss(study)
    assert study.network.notes == ()


def test_a_study_can_free_a_fixed_tap_as_the_warning_says(read):
    study = read(raw_text().replace("60,0,0,1,3,", "60,0,0,0,3,"))
    assert "a study's [tap] can free it" in study.network.notes[0]
    tap = orpd.study(study, tap={2: {"min": 0.9, "max": 1.1}}).tap[2]
    assert (study.tap, tap.min, tap.max, tap.initial) == ({}, 0.9, 1.1, 0.975)


def test_the_comment_of_a_later_version_does_not_hide_the_transformers(read):
    extra = "0 / BEGIN SYSTEM SWITCHING DEVICE DATA\n0 / BEGIN TRANSFORMER DATA\n2,3,0,"
    assert_usual_loss(read(raw_text().replace("0 /\n2,3,0,", extra)))


def test_the_refusal_of_an_island_names_its_dc_line_and_its_advice_works(read):
    parts = {"bus": f"{BUSES}\n4,'D',132,1", "load": f"{LOAD}\n4,'1',1,1,1,9", "dc": "'Link',1\n1,2\n4,2"}
    with pytest.raises(InputError, match=r"type 4.*DC line 'Link'"):
        read(raw_text(**parts))
    assert_usual_loss(read(raw_text(**parts | {"bus": f"{BUSES}\n4,'D',132,4"})))


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(data=st.data(), word=st.sampled_from(["", "x", "nan", "1e308", "1e-320", "-1", "0", "4", "9" * 400, "'"]))
def test_any_damaged_field_is_read_or_refused(read, data, word):
    cells = raw_text(transformer=three_windings(1)).split(",")
    cells[data.draw(st.integers(0, len(cells) - 1))] = word
    with contextlib.suppress(InputError):
        assert read(",".join(cells)).topology.references
