"""A paper's printed values beside our runs, with a verdict on each."""

import math
from collections.abc import Sequence

import pyomo.environ as pyo

from pyomo_orpd.analysis.bound import judge, printed_range
from pyomo_orpd.analysis.check import check
from pyomo_orpd.experiments.best_known import best_known
from pyomo_orpd.experiments.papers.readings import has_valve_points
from pyomo_orpd.experiments.papers.rows import ClaimRow, PrintedClaim
from pyomo_orpd.experiments.papers.trials import REFERENCE, Bench, Trial
from pyomo_orpd.models.lookup import figure
from pyomo_orpd.reporting.text_table import number
from pyomo_orpd.solvers.base import Prepared
from pyomo_orpd.solvers.registry import find_solver

IMPOSSIBLE = "impossible"
"""The first word of the verdict on a value that lies below a bound."""

_OBJECTIVES_WITH_BOUND = ("loss", "deviation", "mean-deviation", "cost", "combined")
_JUDGING_SECONDS = 10.0


def claim_rows(bench: Bench, trial: Trial, claims: Sequence[PrintedClaim]) -> list[ClaimRow]:
    """The claims on one case and objective, each with our results and a verdict."""
    known = best_known(trial.case, trial.objective, bench.paper.discrete)
    if trial.objective == "mean-deviation":
        known = (best_known(trial.case, "deviation", bench.paper.discrete) or 0.0) / len(trial.model.load_buses)
    rows: list[ClaimRow] = []
    for claim in claims:
        ours = trial.result(claim["solver"])
        verdict = _verdict(bench, trial, claim)
        if "perhaps_meant" in claim:
            as_meant = _verdict(bench, trial, {**claim, "printed": claim["perhaps_meant"]})
            verdict += f"; {claim['perhaps_meant']} would be {as_meant}"
        rows.append(
            {
                **claim,
                "best": ours["best"],
                "mean": ours["mean"],
                "worst": ours["worst"],
                "std": ours["std"],
                "feasible": ours["feasible"],
                "runs": ours["runs"],
                "ipopt": trial.result(REFERENCE)["best"],
                "best_known": known,
                "verdict": verdict,
            }
        )
    return rows


def _verdict(bench: Bench, trial: Trial, claim: PrintedClaim) -> str:
    """Whether a printed value can be true."""
    if claim["printed"] is None:
        return "not given"
    value, highest = printed_range(claim["printed"])
    if trial.objective == "lindex" and value >= 1:
        return "not an L-index, which reaches 1 only at collapse"
    if not trial.reaches(claim["printed"]):
        if trial.objective not in _OBJECTIVES_WITH_BOUND:
            return "better than any point we know"
        judgement = judge(trial.model, claim["printed"], time_limit=_JUDGING_SECONDS)
        if judgement.verdict == IMPOSSIBLE:
            condition = " with the usual absolute value" if has_valve_points(trial.case) else ""
            return f"{IMPOSSIBLE}{condition}: below the bound {number(judgement.lower_bound, 5)}"
        if judgement.verdict == "undecided":
            return "below the best known, though above the bound"
    if "beside" in claim and (reached := _best_within_other_values(bench, claim)) > highest:
        return f"attainable alone; with the figures beside it we reach only {number(reached, 4)}"
    if trial.objective == "loss" and value > (check(trial.case).loss_mw or math.inf):
        return "attainable, but above the base case's loss"
    return "attainable"


def _best_within_other_values(bench: Bench, claim: PrintedClaim) -> float:
    """IPOPT's value when the other values in the claim's row are upper limits."""
    model = bench.model(claim["case"], claim["objective"])
    model.beside = pyo.ConstraintList()
    for name, printed in claim["beside"].items():
        _, highest = printed_range(printed)
        model.beside.add(figure(model, name) <= highest)
    outcome, _ = find_solver("ipopt").configure({}).run(Prepared(model))
    return outcome.objective if outcome.feasible else float("inf")
