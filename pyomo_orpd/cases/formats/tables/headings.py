"""The headings that people give the columns of a dispatch, and the field that each one means."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import cache

from pyomo_orpd.cases.formats.tables.measures import split_heading
from pyomo_orpd.cases.formats.tables.sheets import key

# Where a table has two headings of one field, the earlier one in its list counts.
_SYNONYMS = {
    "unit": "name, unit name, generator name, gen name, generator, gen, units, generators, plant, generating unit, "
    "unit id, gen id, generator id, unit no, gen no, generator no, unit number, plant no, id, no, number",
    "pmin": "pgmin, pimin, gmin, min, minimum, min power, minimum power, power min, min output, minimum output, "
    "min generation, minimum generation, min gen, min capacity, minimum capacity, min p, lower limit, min limit, minmw",
    "pmax": "pgmax, pimax, gmax, max, maximum, max power, maximum power, power max, max output, maximum output, "
    "max generation, maximum generation, max gen, max capacity, maximum capacity, max p, upper limit, max limit, "
    "maxmw, capacity, pnom, rated power",
    "cost_const": "cost constant, constant cost, constant, const, fixed cost, cost fixed, no load cost, no load",
    "cost_lin": "cost linear, linear cost, linear, lin, linear coefficient, marginal cost, variable cost, "
    "incremental cost, energy cost, cost, price",
    "cost_quad": "cost quadratic, quadratic cost, quad cost, quadratic, quad, quadratic coefficient",
    "valve_amp": "valve amplitude",
    "valve_freq": "valve frequency",
    "ramp_up": "ur, ru, uri, up ramp, ramp up rate, ramp up limit, up rate, up ramp limit",
    "ramp_down": "dr, rd, dri, down ramp, ramp dn, ramp down rate, ramp down limit, down rate, down ramp limit",
    "ramp": "ramp rate, ramp limit",
    "p0": "pi0, pg0, po, pinit, p initial, initial output, initial power, initial generation, previous output",
    "hour": "hours, hr, h, time, t, period, time period, interval, hour of day, hour ending, timestamp, date time",
    "demand": "load, pd, pload, load demand, power demand, total demand, total load, system load, system demand, "
    "power, mw",
    "bus": "bus no, bus number, bus id, bus name, bus i, load bus, busbar, node, node no, node id, node name, load no, "
    "load id, load name, substation, feeder, area, zone, region, location, site, city, customer, consumer",
    "low": "lower, from, start, min, lower limit, lower bound, zone min, zone low, pmin",
    "high": "upper, to, end, max, upper limit, upper bound, zone max, zone high, pmax",
}
_TEMPLATES = ({"unit", "pmin", "pmax", "costconst", "costlin", "costquad"}, {"hour", "demand"}, {"unit", "low", "high"})
_LETTER = re.compile(r"(?:cost|coeff?|fuel)?([a-g]|alpha|beta|gamma|delta|eta|xi|lamb?da|[ac][012])i?(?:coeff?|cost)?")
_GREEK = {
    ord(unicodedata.lookup(f"GREEK SMALL LETTER {name}")): name
    for name in ("alpha", "beta", "gamma", "delta", "eta", "xi", "lamda")  # Unicode's spelling
}


@cache
def _meanings(fields: tuple[str, ...]) -> dict[str, tuple[str, int]]:
    synonyms = {
        key(name): (field, rank)
        for field in fields
        if field in _SYNONYMS
        for rank, name in enumerate(_SYNONYMS[field].split(", "), 1)
    }
    return synonyms | {key(field): (field, 0) for field in fields}


def meaning(heading: object, fields: Collection[str]) -> tuple[str, int] | None:
    """The field that a heading names, and the heading's rank among that field's names. Our own name has rank 0."""
    meanings = _meanings(tuple(fields))
    return meanings.get(key(heading)) or meanings.get(key(split_heading(str(heading))[0]))


def names_of(field: str) -> list[str]:
    """The keys of all headings that name a field."""
    return list(_meanings((field,)))


def follows_template(headings: Iterable[object]) -> bool:
    """Whether a row has all the headings of one of our templates.

    Format 1 lets such a table carry any remarks, so a synonym or a sign among them must never get it refused.
    """
    keys = set(map(key, headings))
    return any(template <= keys for template in _TEMPLATES)


def letter(heading: object) -> str | None:
    """The symbol in a heading such as 'a_i ($/h)'. Papers give these symbols different meanings."""
    match = _LETTER.fullmatch(key(split_heading(str(heading))[0]).translate(_GREEK))
    return match[1] if match else None


def recognised(heading: object, fields: Collection[str]) -> str | None:
    """The field or, in a table of costs, the symbol that a heading names."""
    if not isinstance(heading, str) or not heading:
        return None
    if found := meaning(heading, fields):
        return found[0]
    return letter(heading) if "cost_lin" in fields else None
