"""A small PSS/E raw file, and the same network for PYPOWER."""

import numpy as np
from pypower.api import ppoption, runpf

ORDER = [
    "bus", "load", "fixed", "gen", "branch", "switch", "transformer", "area", "dc", "vsc", "correction", "mtdc",
    "sections", "zone", "transfer", "owner", "facts", "switched", "gne", "induction",
]  # fmt: skip
BUSES = """1,'A, 1/2',132,3,1,1,1,1.04,0,1.06,0.94
2,'B',132,1,1,1,1,1.02,0,1.06,0.94
3,'C',33,1,1,1,1,0.98,0,1.05,0.95"""


def raw_text(version=33, **changes):
    more = ",0" * 9 if version >= 34 else ""
    name = "'Line'," if version >= 34 else ""
    node = "0," if version == 35 else ""
    sections = {
        "bus": BUSES,
        "load": "3,'1',1,1,1,40,15\n3,'2',0,1,1,500,500",
        "fixed": "2,'1',1,0.5,4",
        "gen": f"1,'1',0,0,80,-70,1.04,0,{node}100,0,1,0,0,1,1,100,150,10",
        "branch": f"1,-2,'1',0.02,0.08,0.03,{name}90,0,0{more},0,0,0,0,1",
        "transformer": f"2,3,0,'1',1,1,1,0,0,2,'T',1\n0.005,0.1,100\n"
        f"0.975,0,0,60,0,0{more},1,3,{node}1.1,0.9,1.05,0.95,17,0\n1,0",
        "switched": "3,'1',1,0,1,1.05,0.95,0,0,100,'',5,1,1,-5,1,3,5,0,2,7"
        if version == 35
        else "3,1,0,1,1.05,0.95,0,100,'',5,1,-5,3,5",
    } | changes
    lines = [f"0, 100.0, {version}, 0, 0, 50 / a comment", "It's a title", ""]
    if version >= 34:
        lines = ["@!IC,SBASE,REV", *lines, "GENERAL, THRSHZ=0.0001", 'RATING, 1, "RATE1", "SET 1"', "0"]
    for section in ORDER:
        if section != "switch" or version >= 34:
            lines += [*sections.get(section, "").splitlines(), "0 /"]
    return "\n".join([*lines, "Q", ""])


def pypower_loss(case):
    solved, converged = runpf(case | {"baseMVA": 100.0}, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    return solved["branch"][:, [13, 15]].sum()


def same_network_by_hand():
    return {
        "version": "2",
        "baseMVA": 100.0,
        "bus": np.array([
            [1, 3, 0, 0, 0, 0, 1, 1.04, 0, 132, 1, 1.06, 0.94],
            [2, 1, 0, 0, 0.5, 4, 1, 1, 0, 132, 1, 1.06, 0.94],
            [3, 1, 40, 15, 0, 5, 1, 1, 0, 33, 1, 1.05, 0.95],
        ]),
        "gen": np.array([[1, 0, 0, 80, -70, 1.04, 100, 1, 150, 10, *[0] * 11]]),
        "branch": np.array([
            [1, 2, 0.02, 0.08, 0.03, 90, 0, 0, 0, 0, 1, -360, 360],
            [2, 3, 0.005, 0.1, 0, 60, 0, 0, 0.975, 0, 1, -360, 360],
        ]),
    }  # fmt: skip


def three_windings(status):
    return (
        f"1,2,3,'1',1,2,1,0,0,2,'T',{status}\n0,0.1,100,0.002,0.06,50,0.004,0.08,50,1.01,-2\n"
        "1,0,0,100\n1.02,0,0,80,0,0,1,2,1.1,0.9,1.05,0.95,11\n1,0,30,50"
    )
