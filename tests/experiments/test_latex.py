"""Any text table as LaTeX: it fits a two-column page, and loses no cell."""

import random
import re
import string

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pyomo_orpd.reporting.html_table import html_table
from pyomo_orpd.reporting.latex import table_files
from pyomo_orpd.reporting.latex_text import paragraph
from pyomo_orpd.reporting.text_table import TextTable, best_of, numbers, p_value

LABELS = [
    "pso:population=80:c1=1.5:c2=2.5:constraints=penalty:space=conditioned",
    r"\end{tabular} $x^2_&%#~ {",
    "[1] *star\nand a new line\x00\x1b",
    '(a) -- !` ?` "quoted" <|>',
    "Müller Şahin Nguyễn Łódź Dvořák ą ß",
    "".join(map(chr, range(0x391, 0x3CA))),
    "ازدحام ذرات",
    "粒子群 🙂 ± ≤ € °",
    "W" * 90,
    "",
]


def latex(tables):
    return table_files(tables)["tables.tex"]


def grid(rows, columns, **fields):
    cells = [[f"row{r}", *(f"{r}.{c:04d}" for c in range(1, columns))] for r in range(rows)]
    return TextTable("Grid", [f"head{c}" for c in range(columns)], cells, **fields)


def awkward_tables():
    rng = random.Random(1)
    all_bold = frozenset((row, column) for row in range(len(LABELS)) for column in range(4))
    tables = [
        grid(3, 3),
        grid(130, 22, note="A long note. " * 60, closing_rows=3),
        grid(0, 2),
        TextTable(" ".join(LABELS), ["Solver", *LABELS], [[each, *["-1.5e-07"] * 10] for each in LABELS], LABELS[-2]),
        TextTable("Words", LABELS[:4], [[each] * 4 for each in LABELS], labels=4, bold=all_bold),
        TextTable("A row taller than a page", ["Solver", "Error"], [["a", "It went wrong. " * 700]], labels=2),
    ]
    # A column of one character finds any width that is underestimated.
    tables += [
        TextTable("Widths", ["x"], [[each * 130] for each in characters], bold=bold)
        for characters in (string.printable[:94], "αωΩéÆœß±→€£²—")
        for bold in (frozenset(), frozenset((row, 0) for row in range(94)))
    ]
    for _ in range(60):  # more floats than LaTeX can hold
        texts = ["".join(rng.choices(string.printable, k=rng.choice([1, 5, 12, 40]))) for _ in range(rng.randint(1, 9))]
        tables.append(TextTable(texts[0], texts, [rng.sample(texts, len(texts))], labels=rng.randint(0, len(texts))))
    return tables


@pytest.fixture(scope="module")
def awkward():
    return latex(awkward_tables())


def test_awkward_tables_fit_each_journal(awkward, compile_in_journal):
    compile_in_journal(awkward)


def test_a_table_takes_one_column_if_it_fits_and_is_split_only_if_it_must_be():
    assert re.findall(r"\\begin\{(table\*?)\}", latex([grid(20, 4), grid(20, 10)])) == ["table", "table*"]
    text = latex([grid(70, 20, note="The note.")])
    assert text.count("(continued)") == text.count(r"\addtocounter{table}{-1}") == text.count(r"\caption") - 1 > 1
    assert text.count("The note.") == 1


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(1, 90), st.integers(2, 30))
def test_every_cell_is_shown_once_under_its_heading_and_beside_its_label(rows, columns):
    table, found = grid(rows, columns), []
    for part in re.findall(r"\\toprule\n(.*?)\n\\bottomrule", latex([table]), re.DOTALL):
        header, _, *lines = (line.removesuffix(r" \\").split(" & ") for line in part.splitlines())
        found += [(line[0], name, cell) for line in lines for name, cell in zip(header[1:], line[1:], strict=True)]
    assert sorted(found) == sorted((row[0], table.header[c], row[c]) for row in table.rows for c in range(1, columns))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-0.5 to -1", "$-$0.5 to $-$1"),
        ("6-9 L-SHADE --json", "6-9 L-SHADE -{}-json"),
        ("3e+03 2.5e-04", "3000 0.00025"),
        ("-1.2e-05", r"$-$$1.2\times10^{-5}$"),
        ("case1e-05", "case1e-05"),
        ("<0.001", "$<$0.001"),
        ("é λ 粒", r"\'{e} $\lambda$ {[U+7C92]}"),
    ],
)
def test_numbers_and_letters(text, expected):
    assert paragraph(text) == expected


def test_a_label_that_cannot_be_printed_is_kept_in_a_comment():
    assert "% With all its characters: '粒子'" in latex([TextTable("T", ["Solver"], [["粒子"]])])


def test_bold_in_both_forms():
    table = grid(2, 2, bold=frozenset({(1, 1)}))
    assert (
        re.findall(r"\\textbf\{(.*?)\}", latex([table])) == re.findall("<b>(.*?)</b>", html_table(table)) == ["1.0001"]
    )


def test_numbers_that_are_read_together():
    assert numbers([4.5, 12.25, None, -1e-12], 4) == ["4.50", "12.25", "-", "0.00"]
    assert numbers([3000.0, 0.012], 3) == ["3000.000", "0.012"]
    assert numbers([4.51402, 2e6], like=4.51402) == ["4.514020", "2000000.000000"]
    assert [p_value(p) for p in (1.2e-5, 0.0312, 1)] == ["<0.001", "0.031", "1.000"]
    assert best_of(["2.0", "infeasible", "1.0", "1.0", "0.5*"]) == [2, 3]
    assert best_of(["2.0", "-", "1.0"], sign=-1) == [0]
