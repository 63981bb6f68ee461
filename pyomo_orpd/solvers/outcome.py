"""What a solve hands to its user: the verified result, and a message that explains it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pyomo_orpd.algorithms.driver import Progress
from pyomo_orpd.engine.verify import Violation
from pyomo_orpd.errors import listing
from pyomo_orpd.stop import Stop

_MOST_NAMED = 5


@dataclass(frozen=True)
class Outcome:
    """The result of one solve. `objective`, `feasible` and the violations are Pyomo's own evaluation."""

    solver: str
    objective: float
    feasible: bool
    max_violation: float
    violations: tuple[Violation, ...]
    stop: Stop
    """Why the solve ended. It equals its text, such as "budget"."""
    evaluations: int
    seconds: float
    seed: int
    details: dict[str, Any]
    """Values that only one solver reports, such as IPOPT's `relaxed_objective`."""
    history: tuple[Progress, ...] = field(repr=False)

    @property
    def message(self) -> str:
        """Whether the point is feasible, why the solve ended, and what is broken."""
        ending = _ENDINGS.get(self.stop, self.stop)
        if self.feasible:
            return f"Feasible; {ending}." + (
                " No point was better than the start." if "is_start" in self.details else ""
            )
        sentences = [f"No feasible point was found; {ending}.", *_causes(self.details)]
        named = [f"{each.name} by {each.amount:.3g}" for each in self.violations if each.description is None]
        if named:
            sentences.append(f"The best point breaks {listing(named, _MOST_NAMED)}.")
        described = list(dict.fromkeys(each.description for each in self.violations if each.description))
        if described:
            rest = f"; and {len(described) - _MOST_NAMED} more" if len(described) > _MOST_NAMED else ""
            sentences.append(f"Broken limits: {'; '.join(described[:_MOST_NAMED])}{rest}.")
        return " ".join(sentences)


def _causes(details: Mapping[str, Any]) -> list[str]:
    """Sentences on the fixed values that are not allowed, and on the outages that no setting was found to meet."""

    def names(listed: list[str]) -> str:
        return listing((f"'{name}'" for name in listed), 2 * _MOST_NAMED)

    sentences = []
    if fixed := details.get("wrongly_fixed"):
        sentences.append(f"No point can be feasible, because of the fixed value of {names(fixed)}.")
    if details.get("intact_is_infeasible"):
        sentences.append("The limits conflict even without any outage.")
    if alone := details.get("insecure_alone"):
        sentences.append(f"Insecure even alone: {names(alone)}.")
    if lost := details.get("without_solution"):
        sentences.append(f"No setting gives a power flow in {names(lost)}.")
    sentences += [
        f"Secure alone, but not together: {names(each)}." for each in details.get("conflicts", [])[:_MOST_NAMED]
    ]
    if details.get("conflicts_are_complete") is False:
        sentences.append("The search for conflicting outages was cut short.")
    return sentences


_ENDINGS = {
    Stop.BUDGET: "the budget of evaluations is spent",
    Stop.TIME_LIMIT: "the time limit is reached",
    Stop.CALLBACK: "the callback ended the search",
    Stop.INTERRUPTED: "interrupted, with the best point so far",
    Stop.FINISHED: "the search ended",
    Stop.LOCAL_OPTIMUM: "a local optimum",
    Stop.ITERATION_LIMIT: "Ipopt reached its limit of iterations",
    Stop.LOCALLY_INFEASIBLE: "Ipopt ended at a point of local infeasibility",
    Stop.LEAST_VIOLATION: "the limits conflict, and this is the point of least violation near the start",
    Stop.SOFT_LIMITS: "a local optimum with soft limits",
    Stop.GLOBAL_OPTIMUM: "a global optimum, within the gap",
    Stop.PROVEN_INFEASIBLE: "the relaxation proves that there is none",
    Stop.UNBOUNDED: "the objective seems unbounded",
    Stop.FAILED: "Ipopt did not converge",
}
