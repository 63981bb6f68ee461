"""Random convex models whose bounds say little about where the feasible points are."""

import numpy as np
import pyomo.environ as pyo

SHAPES = ("simplex", "polytope", "thin", "ball", "ellipsoid", "mixed", "epigraph", "open")
BOUNDS = ("centred", "off-centre", "one-sided", "none")
COSTS = {
    "quadratic": lambda z: 1 + sum(each**2 for each in z),
    "steep": lambda z: 1 + sum(each**2 + each**4 for each in z),
    "pointed": lambda z: pyo.sqrt(1 + 100 * sum(each**2 for each in z)),
    "linear": lambda z: sum(z) - 10,
}


def convex_model(seed, shape, size, width, bounds, equalities=0, is_interior=True, cost="quadratic"):
    """A model around a feasible point, at which its variables start.

    The feasible set is a few units wide, unless its shape is "open". That shape needs all its bounds.
    """
    rng = np.random.default_rng(seed)
    inside = rng.uniform(-3, 3, size) * rng.choice([1, 1, 30])
    below, above = width * (np.ones((2, size)) if bounds == "centred" else 10 ** rng.uniform(-2, 0, (2, size))) + 0.3
    if bounds == "one-sided":
        below, above = np.full(size, 1.0), np.full(size, np.inf)
    if bounds == "none":
        below = above = np.full(size, np.inf)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(size), bounds=lambda _, j: (inside[j] - below[j], inside[j] + above[j]), initialize=lambda _, j: inside[j]
    )
    y = np.array([model.x[j] - inside[j] for j in range(size)])
    model.rows = pyo.ConstraintList()
    for row in _rows(shape, y, rng):
        model.rows.add(row)
    normals = rng.normal(size=(min(equalities, size - 1), size))
    for normal in normals:
        model.rows.add(normal @ y == 0)

    target = rng.normal(size=size) * (0.02 if is_interior else 3)
    stretch = rng.uniform(0.5, 2, (size, 1)) * _rotation(size, rng)
    value = COSTS[cost](stretch @ (y - target))
    if shape == "epigraph":
        model.cost = pyo.Var(
            bounds=(None, None) if bounds == "none" else (0, None if np.isinf(above[0]) else 1e3 * width)
        )
        model.rows.add(model.cost >= value)
    model.objective = pyo.Objective(expr=model.cost if shape == "epigraph" else value)
    return model


def _rows(shape, y, rng):
    size = len(y)
    if shape == "simplex":
        return [*(each >= -1 for each in y), rng.uniform(0.5, 2, size) @ y <= 2]
    if shape in ("polytope", "epigraph"):
        normals = rng.normal(size=(2 * size, size))
        return [normal @ y <= rng.uniform(0.5, 3) for normal in [*normals, -normals.sum(axis=0) / size]]
    if shape == "thin":
        halves = 10 ** rng.uniform(-2, 0.7, size)
        return [(-half, axis @ y, half) for half, axis in zip(halves, _rotation(size, rng), strict=True)]
    if shape == "ball":
        centre = rng.normal(size=size)
        return [sum(each**2 for each in y - centre) <= centre @ centre + 2]
    if shape == "ellipsoid":
        axes = 10 ** rng.uniform(-0.5, 1, (size, 1)) * _rotation(size, rng)
        return [y @ (axes.T @ axes) @ y + rng.normal(size=size) @ y <= 4]
    if shape == "mixed":
        return [*_rows("ball", y, rng), *_rows("ellipsoid", y, rng), *_rows("open", y, rng)]
    return [normal @ y <= rng.uniform(0.5, 3) for normal in rng.normal(size=(rng.integers(1, size + 1), size))]


def _rotation(size, rng):
    return np.linalg.qr(rng.normal(size=(size, size)))[0]
