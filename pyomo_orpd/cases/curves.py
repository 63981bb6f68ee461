"""A cost or an emission as a function of one output, in MW or MVAr."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

SAMPLES = 257
"""A smooth curve is bounded from below by about this many lines."""
MOST_PIECES = 1000
"""Of one unit: the segments of its cost, its fuels, or its prohibited zones."""


class Functions(NamedTuple):
    """What a formula needs beyond arithmetic, so that it serves numbers and Pyomo's expressions alike."""

    exp: Callable[[Any], Any]
    log: Callable[[Any], Any]
    sin: Callable[[Any], Any]
    choose: Callable[[Any, Callable[[], Any], Callable[[], Any]], Any]
    """Takes a condition, what holds if it is true, and what holds otherwise."""


def _exp(exponent: float) -> float:
    """Far outside its range, a curve is huge instead of an error."""
    return math.exp(min(exponent, 700.0))


NUMBERS = Functions(_exp, math.log, math.sin, lambda holds, then, otherwise: then() if holds else otherwise())


class Line(NamedTuple):
    slope: float
    intercept: float

    def at(self, p: Any) -> Any:
        return self.slope * p + self.intercept


class Curve(ABC):
    """One term of a cost or of an emission."""

    @abstractmethod
    def at(self, p: Any, functions: Functions = NUMBERS) -> Any:
        """Its value, or its expression."""

    @abstractmethod
    def lines_below(self, low: float, high: float) -> list[Line]:
        """Lines that do not lie above it anywhere in a range."""

    def is_finite_at(self, outputs: Iterable[float]) -> bool:
        """Whether floating point can hold its values there, and each step on the way to them."""
        try:
            return all(math.isfinite(self.at(p)) for p in outputs)
        except (ArithmeticError, ValueError):
            return False

    def _lines_below_samples(self, low: float, high: float, curvature: float) -> list[Line]:
        """For a smooth curve whose second derivative is at most `curvature`, which limits its sag between samples."""
        sag = max(curvature, 0.0) * ((high - low) / (SAMPLES - 1)) ** 2 / 8
        return _lower_hull((p, self.at(p) - sag) for p in np.linspace(low, high, SAMPLES).tolist())


@dataclass(frozen=True)
class Polynomial(Curve):
    coefficients: tuple[float, ...]
    """The constant first."""

    @property
    def degree(self) -> int:
        return max((k for k, each in enumerate(self.coefficients) if each), default=0)

    @property
    def quadratic(self) -> tuple[float, float, float]:
        """The constant, the factor of P, and that of P squared."""
        constant, linear, square, *_ = (*self.coefficients, 0.0, 0.0, 0.0)
        return constant, linear, square

    def at(self, p: Any, functions: Functions = NUMBERS) -> Any:
        value: Any = 0.0
        for coefficient in reversed(self.coefficients[: self.degree + 1]):
            value = coefficient if isinstance(value, float) and value == 0 else coefficient + value * p
        return value

    def lines_below(self, low: float, high: float) -> list[Line]:
        reach = max(abs(low), abs(high))
        higher = (k * (k - 1) * abs(each) * reach ** (k - 2) for k, each in enumerate(self.coefficients) if k > 2)
        return self._lines_below_samples(low, high, 2 * self.quadratic[2] + sum(higher))


@dataclass(frozen=True)
class PiecewiseLinear(Curve):
    """Straight between its points, and beyond the first and the last of them."""

    points: tuple[tuple[float, float], ...]
    """At least two, with rising outputs."""

    @cached_property
    def lines(self) -> list[Line]:
        return [_through(*pair) for pair in itertools.pairwise(self.points)]

    def at(self, p: Any, functions: Functions = NUMBERS) -> Any:
        lines = self.lines
        value = lines[0].at(p)
        for (corner, _), (before, after) in zip(self.points[1:], itertools.pairwise(lines), strict=False):
            if not math.isclose(before.slope, after.slope):
                value = value + (after.slope - before.slope) / 2 * (abs(p - corner) + p - corner)
        return value

    def lines_below(self, low: float, high: float) -> list[Line]:
        corners = [low, *(p for p, _ in self.points if low < p < high), high]
        return _lower_hull((p, self.at(p)) for p in corners)


@dataclass(frozen=True)
class Exponential(Curve):
    amplitude: float
    rate: float

    def at(self, p: Any, functions: Functions = NUMBERS) -> Any:
        return self.amplitude * functions.exp(self.rate * p)

    def lines_below(self, low: float, high: float) -> list[Line]:
        return self._lines_below_samples(low, high, self.rate**2 * max(self.at(low), self.at(high)))


@dataclass(frozen=True)
class ValveRipple(Curve):
    amplitude: float
    frequency: float
    pmin: float

    def at(self, p: Any, functions: Functions = NUMBERS) -> Any:
        return abs(self.amplitude * functions.sin(self.frequency * (self.pmin - p)))

    def lines_below(self, low: float, high: float) -> list[Line]:
        return [Line(0.0, 0.0)]


def points_fault(points: tuple[tuple[float, float], ...]) -> str | None:
    """Why some points make no piecewise linear curve; None if they make one."""
    if len(points) < 2:
        return "a piecewise linear cost needs at least two points"
    if len(points) - 1 > MOST_PIECES:
        return f"a piecewise linear cost may have {MOST_PIECES:,} segments, but this has {len(points) - 1:,}"
    falling = [(before, after) for (before, _), (after, _) in itertools.pairwise(points) if after <= before]
    return "the outputs of the points must rise, but {1:g} follows {0:g}".format(*falling[0]) if falling else None


def _through(one: tuple[float, float], other: tuple[float, float]) -> Line:
    slope = (other[1] - one[1]) / (other[0] - one[0])
    return Line(slope, one[1] - slope * one[0])


def _lower_hull(points: Iterable[tuple[float, float]]) -> list[Line]:
    """The edges of the largest convex function below some points, which come from left to right."""
    hull: list[tuple[float, float]] = []
    for point in points:
        while len(hull) > 1 and _through(hull[-2], hull[-1]).slope >= _through(hull[-1], point).slope:
            hull.pop()
        hull.append(point)
    return [_through(*pair) for pair in itertools.pairwise(hull)]
