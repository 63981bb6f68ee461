"""What the headings of bus, branch and generator tables mean, and in which unit."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple


class Heading(NamedTuple):
    field: str
    unit: str
    """It is empty if the heading states none."""


_BUS = "bus busi busno busnumber busnum busnr busid busindex node nodeno nodeid nodenumber"
_GENERATION = {
    "pg": "pg pgi pgen genp generationp generatorp pgeneration realpowergeneration activepowergeneration",
    "qg": "qg qgi qgen genq generationq generatorq qgeneration reactivepowergeneration",
    "qmin": "qmin qgmin qgenmin minq generatorqmin genqmin qminimum",
    "qmax": "qmax qgmax qgenmax maxq generatorqmax genqmax qmaximum",
    "pmin": "pmin pgmin pgenmin minp",
    "pmax": "pmax pgmax pgenmax maxp",
    "vg": "vg vset vsetpoint setpoint voltagesetpoint vsp vspec vspecified vsched",
}
_LOAD = {
    "pd": "pd pdi pl pli pload loadp pdemand demandp activeload realload realpowerload activepowerload activedemand",
    "qd": "qd qdi ql qli qload loadq qdemand demandq reactiveload reactivepowerload reactivedemand",
}
_SHUNT = {
    "gs": "gs gsh gshunt shuntg shuntconductance g",
    "bs": "bs bsh bshunt shuntb shuntsusceptance b shunt",
    "qsh": "qsh qshunt qc capacitor",
}
_VOLTAGE = "vm v vmag mag voltage voltagemag voltagemagnitude magnitude volt busvoltage"
_STATUS = "status inservice genstatus brstatus"
_SYNONYMS = {
    "bus": {
        "bus": f"{_BUS} no number id",
        "type": "type bustype code buscode nodetype kind typeofbus",
        **_LOAD,
        **_GENERATION,
        **_SHUNT,
        "injected": "qinj qinjected injected injectedq static qcql",  # the last column of Saadat's busdata
        "vm": _VOLTAGE,
        "va": "va angle ang theta delta deltav del phase phaseangle voltageangle vangle vang δ θ",
        "vmin": "vmin minv minvoltage voltagemin",
        "vmax": "vmax maxv maxvoltage voltagemax",
        "kv": "basekv kv kvbase basevoltage vbase vn vnom nominalvoltage",
        "base": "basemva mvabase sbase",
        "area": "area busarea",
        "zone": "zone",
    },
    "branch": {
        "from": "from fbus frombus busfrom fromnode frombusno frombusnumber fb nl busnl sendingbus sendingend "
        "sendingnode sendingendbus startbus bus1 hvbus primarybus",
        "to": "to tbus tobus busto tonode tobusno tobusnumber tb nr busnr receivingbus receivingend receivingnode "
        "receivingendbus endbus bus2 lvbus secondarybus",
        "r": "r brr resistance resistancer rline liner",
        "x": "x brx reactance reactancex xline linex",
        "b": "b susceptance susceptanceb bc bsh bshunt shuntsusceptance ysh charging linecharging chargingb "
        "linechargingb chargingsusceptance linechargingsusceptance",
        "b total": "brb btotal totalb totalcharging totallinecharging totalsusceptance totallinechargingsusceptance",
        "b half": "",
        "rating": "ratea rating rate limit linelimit smax capacity thermallimit flowlimit",
        "rate b": "rateb",
        "rate c": "ratec",
        "ratio": "ratio tap taps tapratio turnsratio tapsetting transformertap trtap tapsettingvalue a "
        "transformertapsetting transformertapratio transformerratio offnominaltap",
        "shift": "angle shift phaseshift shiftangle",
        "status": _STATUS,
        "angmin": "angmin",
        "angmax": "angmax",
        "base": "basemva mvabase sbase",
        "kv": "basekv kvbase",
    },
    "gen": {
        "bus": f"{_BUS} genbus generatorbus atbus",
        **_GENERATION,
        "pg": f"{_GENERATION['pg']} p",
        "qg": f"{_GENERATION['qg']} q",
        "vg": f"{_GENERATION['vg']} {_VOLTAGE}",
        "mbase": "mbase",
        "status": _STATUS,
    },
    "load": {"bus": f"{_BUS} loadbus", "pd": f"{_LOAD['pd']} p", "qd": f"{_LOAD['qd']} q", "status": _STATUS},
    "shunt": {"bus": f"{_BUS} shuntbus", **_SHUNT, "bs": f"{_SHUNT['bs']} susceptance", "status": _STATUS},
}
_FIELDS = {
    table: {word: field for field, words in fields.items() for word in words.split()}
    for table, fields in _SYNONYMS.items()
}
# Headings such as "Load MW" and "Load Mvar" differ only in their unit.
_BY_UNIT = dict.fromkeys(("load", "demand"), ("pd", "qd")) | dict.fromkeys(
    ("gen", "generation", "generator"), ("pg", "qg")
)
_UNITS = {
    **{unit: unit for unit in ("mvar", "kvar", "mva", "kva", "mw", "kw", "pu", "kv", "ohm", "deg", "rad", "percent")},
    "perunit": "pu", "ohms": "ohm", "ω": "ohm", "degree": "deg", "degrees": "deg", "radian": "rad", "radians": "rad",
    "siemens": "s", "μs": "μs",
}  # fmt: skip
_HALF = re.compile(r"\b1\s*[/\u2044]\s*2|/\s*2|half|\b0[.,]5\s*\*?|(?<=b)_?by_?2|(?<=^b)_?2\b")
_MATPOWER = {"busi", "fbus", "tbus", "ratea", "mbase", "genbus", "brr"}


def letters(text: object) -> str:
    """Text without its case, spacing and punctuation."""
    plain = unicodedata.normalize("NFKC", str(text)).casefold()
    return re.sub(r"[\W_]", "", plain.replace("%", "percent").replace("°", "deg"))


def names_transformers(title: str) -> bool:
    return any(word in letters(title) for word in ("transformer", "trafo"))


def is_matpower(cells: Iterable[object]) -> bool:
    """Whether some heading is one that only MATPOWER has, so that its conventions hold."""
    return any(letters(cell) in _MATPOWER for cell in cells)


@lru_cache(maxsize=4096)
def heading(text: str, table: str) -> Heading | None:
    """The meaning of a heading in a kind of table, if it has one."""
    plain = unicodedata.normalize("NFKC", text[:100]).casefold().strip()
    whole, halves = _HALF.subn("", plain) if table == "branch" else (plain, 0)
    for name, unit in _readings(letters(re.sub(r"[(\[]s[)\]]", "siemens", whole))):
        field = _FIELDS[table].get(name)
        if name in _BY_UNIT and unit in ("mw", "kw", "mvar", "kvar") and table != "branch":
            field = _BY_UNIT[name][1 if unit.endswith("var") else 0]
        if table == "branch" and (name, unit) == ("", "mva"):
            field = "rating"
        if halves:
            field = "b half" if field == "b" or name == "y" else None  # a whole Y may be the series admittance
        if field == "vm" and unit == "kv":
            return None  # it may be the nominal voltage or the actual one
        if field in _SYNONYMS[table]:
            return Heading(field, unit)
    return None


def _readings(word: str) -> Iterable[tuple[str, str]]:
    """Each way to take a word for a name and a unit."""
    yield word, ""
    for spelling, unit in _UNITS.items():
        if word.endswith(spelling):
            name = word.removesuffix(spelling)
            yield name, unit
            yield name.removesuffix("in"), unit
        elif word.startswith(spelling):
            yield word.removeprefix(spelling), unit


def fields_of(cells: Iterable[object], table: str) -> set[str]:
    """The fields that a row names, if it is taken for the header of a kind of table."""
    return {found.field for cell in cells if isinstance(cell, str) and (found := heading(cell, table))}
