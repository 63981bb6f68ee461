"""What a .m file without a case seems to be, and what its owner can do next."""

import re
from pathlib import Path

from pyomo_orpd.errors import InputError

_SAMPLE_CHARACTERS = 200_000
_NAME_THE_DATA = "It is never executed: name the file that holds its network or its units"
_KINDS = (
    (
        r"\b(?:Bus|Line|SW|PQ)\.con\b",
        "PSAT data, which are not read",
        "Convert them to a MATPOWER case with PSAT's psat2matpower",
    ),
    (
        r"\b(?:mac_con|sw_con|exc_con)\b",
        "data of the Power System Toolbox, which are not read",
        "Put its buses and lines into a MATPOWER case, or into tables in a workbook",
    ),
    (
        r"\b(?:xlsread|readtable|readmatrix|csvread|dlmread|importdata)\b",
        "a program that reads its data from another file",
        "Give that file's columns headings, save it as .xlsx or .csv, and name it instead",
    ),
    (r"^[ \t]*(?:#import|@interface|@implementation)\b", "Objective-C, and not MATLAB", "Name a case file instead"),
    (r"\b(?:rand[in]?|fmincon|quadprog|particleswarm|ga)\s*\(", "an optimisation algorithm", _NAME_THE_DATA),
    (r"(?i)\b(?:y_?bus|jacobian|runo?pf|lfnewton)", "a power flow program, or a part of one", _NAME_THE_DATA),
)
_EXPECTED = (
    "A .m file must hold MATPOWER's mpc, Saadat's busdata and linedata, or a matrix of generating units. "
    "For a dispatch, 'pyomo-orpd template ed6 mine.xlsx' writes unit tables to fill in."
)


def no_case(text: str, path: Path, first_fault: InputError | None) -> InputError:
    """The error for a file that holds no case. `first_fault` is that of the first statement that was not followed."""
    code = re.sub(r"%.*", "", text[:_SAMPLE_CHARACTERS])
    for pattern, kind, advice in _KINDS:
        if re.search(pattern, code, re.MULTILINE):
            return InputError(f"{path} seems to be {kind}. {advice}. {_EXPECTED}")
    return InputError(f"{first_fault or f'{path}: no case was found in it.'} {_EXPECTED}")
