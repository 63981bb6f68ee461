"""The likely meaning of the columns of a unit table, from the sizes of their numbers. It is only ever proposed."""

import math
from collections.abc import Collection, Mapping, Sequence
from statistics import median

Numbers = Mapping[int, Sequence[float]]
"""The values in each column that has no meaning yet, by its position."""

_USUAL_LINEAR_COST = 8.0  # $/MWh, in the middle of the published test systems
_WIDEST = 40  # a wider table without headings is not one of units
_COSTS = ("cost_quad", "cost_lin", "cost_const")
_EMISSIONS = ("emis_quad", "emis_lin", "emis_const")
_TRIPLES = (("a", "b", "c"), ("c0", "c1", "c2"), ("a0", "a1", "a2"), ("alpha", "beta", "gamma"), ("a", "b", "g"))


def reading_of_letters(numbers: Numbers, letters: Mapping[str, int], known: Collection[str]) -> dict[int, str]:
    """Fields for the columns that are headed by symbols, such as a, b, c, e, f."""
    free = {symbol: k for symbol, k in letters.items() if k in numbers}
    wanted = [fields for fields in (_COSTS, _EMISSIONS) if fields[1] not in known]
    reading: dict[int, str] = {}

    def by_size(*symbols: str) -> list[int]:
        return sorted((free.pop(symbol) for symbol in symbols), key=lambda k: _size(numbers[k]))

    for first, middle, last in _TRIPLES:
        if wanted and {first, middle, last} <= free.keys():
            quadratic, constant = by_size(first, last)
            if not any(numbers[quadratic]) and _size(numbers[constant]) < 1:  # the zeros are the constant
                quadratic, constant = constant, quadratic
            reading |= zip((quadratic, free.pop(middle), constant), wanted.pop(0), strict=True)
    if _COSTS in wanted and len(pair := sorted(free.keys() & {"a", "b", "c", "c0", "c1"})) == 2:
        smaller, larger = by_size(*pair)
        fields = _COSTS[:2] if _size(numbers[smaller]) < 0.5 else _COSTS[1:]
        reading |= zip((smaller, larger), fields, strict=True)
    for symbols in (("e", "f"), ("d", "e")):
        if "valve_amp" not in known and set(symbols) <= free.keys():
            reading |= zip(by_size(*symbols), ("valve_freq", "valve_amp"), strict=True)
    return reading


def reading_of_numbers(numbers: Numbers) -> dict[int, str]:
    """Fields for columns without headings. It is empty if they do not look like costs and limits."""
    if len(numbers) > _WIDEST:
        return {}
    free, reading = dict(numbers), {}
    first = min(free, default=0)
    if free and list(free[first]) == list(range(1, len(free[first]) + 1)):
        reading[first] = "unit"
        del free[first]
    for costs in _cost_columns(free):
        rest = {k: values for k, values in free.items() if k not in costs}
        if limits := _limit_columns(rest):
            reading |= zip((*costs, *limits), (*_COSTS, "pmin", "pmax"), strict=True)
            return reading | _valve_columns({k: values for k, values in rest.items() if k not in limits})
    return {}


def _size(values: Sequence[float]) -> float:
    """Zeros tell nothing: they stand for a term that a unit lacks."""
    return median([abs(value) for value in values if value] or [0.0])


def _cost_columns(numbers: Numbers) -> list[tuple[int, int, int]]:
    """Each three neighbours that could be the quadratic, linear and constant cost, the likeliest first."""
    sizes = {k: _size(values) for k, values in numbers.items()}
    triples = [
        (k - step, k, k + step)
        for k in sizes
        for step in (1, -1)
        if k - 1 in sizes and k + 1 in sizes and sizes[k - step] < sizes[k] / 10
    ]

    def oddness(triple: tuple[int, int, int]) -> tuple[bool, bool, float]:
        quadratic, linear, constant = (sizes[k] for k in triple)
        return not 0 < quadratic < 1, 0 < constant <= linear, abs(math.log(linear / _USUAL_LINEAR_COST))

    return sorted(triples, key=oddness)


def _limit_columns(numbers: Numbers) -> tuple[int, int] | None:
    """The first two neighbours that could be pmin and pmax."""
    for k in (k for k in numbers if k + 1 in numbers):
        for low, high in ((k, k + 1), (k + 1, k)):
            pairs = zip(numbers[low], numbers[high], strict=True)
            is_range = all(0 <= least <= most for least, most in pairs) and _size(numbers[high]) >= 1
            is_valve_term = 0 < _size(numbers[low]) < min(1, _size(numbers[high]) / 100)
            if is_range and not is_valve_term:
                return low, high
    return None


def _valve_columns(numbers: Numbers) -> dict[int, str]:
    for k in numbers:
        if k + 1 in numbers and 0.01 < _size(numbers[k + 1]) < 1 < _size(numbers[k]):
            return {k: "valve_amp", k + 1: "valve_freq"}
    return {}
