"""TOML files and paths that would exhaust the parser or the system are refused by name."""

import tomllib

import pytest

import pyomo_orpd as orpd
from pyomo_orpd.cases.formats.disk import read_text, read_toml, user_path

REFUSED = {
    "dotted key": ("a." * 20_000 + "a = 1", "line 1: a key is nested beyond the limit"),
    "quoted parts": ('x = """\n"""\n' + '"a,=" . ' * 20_000 + "a = 1", "line 3: a key is nested beyond the limit"),
    "table": ("[" + "a." * 20_000 + "a]", "nested beyond the limit"),
    "inline tables": ("a = " + "{a.b.c = " * 100 + "1" + "}" * 100, "a is nested beyond the limit"),
    "arrays": ("a = " + "[" * 100_000, "nested beyond the limit"),
    "many tables": ("".join(f"k{k}{'.a' * 14} = 1\n" for k in range(40_000)), "tables and dotted keys are over"),
    "digits": ("a = " + "9" * 5000, "over the limit of 1000 characters"),
    "hexadecimal": ("[a]\nb = [0x" + "f" * 400 + "]", "a.b: a number has too many digits"),
    "long key": (f'"{"9" * 5000}" = 1', "over the limit of 1000 characters"),
    "open texts": ('a = "' + '\\"' * 200_000, "not valid TOML"),
}


@pytest.mark.parametrize(("text", "cause"), REFUSED.values(), ids=REFUSED)
def test_an_oversized_structure_is_refused(text, cause, tmp_path):
    (path := tmp_path / "study.toml").write_text(text)
    with pytest.raises(orpd.InputError, match=cause):
        read_toml(path)


def test_dots_in_texts_comments_and_numbers_are_no_keys(tmp_path):
    dots = "a." * 100
    text = f"# {dots}\na = '{dots}'\nb = \"\\\"{dots}\"\nc = '''\n{dots}''''\n"
    text += f"d = [{'1.5, ' * 100}]\ne = [\n{'1.5,' * 99}\n]"
    (path := tmp_path / "study.toml").write_text(text)
    assert read_toml(path) == tomllib.loads(text)


@pytest.mark.parametrize("name", ["x" * 300, "x/" * 5000, "a\0b", "~\0"], ids=["name", "path", "nul", "user"])
def test_an_impossible_path_is_refused(name, tmp_path):
    for call in (lambda: read_text(tmp_path / name), lambda: orpd.study(name), lambda: orpd.load_comparison(name)):
        with pytest.raises(orpd.InputError, match=r"too long|character"):
            call()


def test_a_tilde_is_a_home_folder_only_if_there_is_one(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert [str(user_path(each)) for each in ("~/a.m", "~$grid.xlsx")] == [str(tmp_path / "a.m"), "~$grid.xlsx"]
