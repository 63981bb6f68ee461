"""The options that we give Ipopt for each kind of run."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pyomo_orpd.tolerances import IPOPT_ACCEPTABLE_VIOLATION, IPOPT_BOUND_RELAXATION, IPOPT_OPTIMALITY, IPOPT_VIOLATION

TUNED = {
    "tol": IPOPT_OPTIMALITY,
    "constr_viol_tol": IPOPT_VIOLATION,
    "acceptable_constr_viol_tol": IPOPT_ACCEPTABLE_VIOLATION,
    "max_iter": 1000,
    "bound_relax_factor": IPOPT_BOUND_RELAXATION,
    "honor_original_bounds": "no",  # `measure` moves the point inside, if that breaks no row
    "min_refinement_steps": 0,
    "barrier_tol_factor": 100.0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 100,
}
"""What our solvers use in place of Ipopt's own defaults."""

WARM_START = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-5,
    "warm_start_bound_push": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
}
"""For a run that starts with multipliers. The small barrier and pushes keep it near its start."""

NEAR_START = {
    "mu_init": 1e-6,
    "bound_mult_init_method": "mu-based",
    **dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-6),
}
"""For a run without multipliers that must stay near its start. The usual barrier may carry it to another optimum."""

WARM_ITERATIONS = 150
"""The limit of a run that continues from an earlier one."""

_STRAIGHT_ITERATIONS = 150
_USUAL_PRINT_LEVEL = 5


def for_printing(given: Mapping[str, Any], has_log: bool) -> dict[str, Any]:
    """Options under which Ipopt prints no banner, and prints its iterations only if there is a log."""
    options: dict[str, Any] = {"sb": "yes", "print_level": _USUAL_PRINT_LEVEL if has_log else 0}
    if "print_level" not in given:
        options["file_print_level"] = _USUAL_PRINT_LEVEL  # or an `output_file` would be as silent as the console
    return options


def for_sharper_corners(width: float, violation: float) -> dict[str, Any]:
    """Options that cap the violation of the iterates, in a run that starts at the optimum for rounder corners.

    Beside a sharp corner Newton's steps are wild, and Ipopt's filter would let them leave the constraints.
    """
    needed = max(100 * width, 10 * violation, 1e-3)
    return {"theta_max_fact": min(needed, 1e4)}


def for_straight_arches(objective: float, max_iter: float = math.inf) -> dict[str, Any]:
    """Options for a short first run without the arches' curvature. Its barrier starts in scale with the objective."""
    return {
        "mu_init": float(np.clip(1e-3 * abs(objective), 0.1, 1e3)),
        "barrier_tol_factor": 1.0,
        "max_iter": min(max_iter, _STRAIGHT_ITERATIONS),
    }
