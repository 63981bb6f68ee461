"""Five papers: their protocols, and the values that they print."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

from pyomo_orpd.errors import InputError, suggestion
from pyomo_orpd.experiments.best_known import best_known as best_known


@dataclass(frozen=True)
class Paper:
    """The protocol of one paper's experiment."""

    name: str
    """The name of the algorithm that it proposes."""
    authors: str
    budgets: Mapping[str, tuple[int, int]]
    """The population and the iterations on each case."""
    runs: int
    discrete: bool = True
    options: Mapping[str, Any] = field(default_factory=dict)
    chosen: Mapping[tuple[str, str], Mapping[str, Any]] = field(default_factory=dict)
    """The options that the paper does not print and we have chosen, by case and solver."""
    slack_mw: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The limits of the slack's active output on each case, if the paper has that constraint."""
    largest_first: tuple[str, ...] = ()
    """The objectives that we minimise, but whose largest value the paper counts as the best."""
    convergence_figures: Mapping[tuple[str, str], str] = field(default_factory=dict)
    """The paper's name for its plot of convergence, by case and objective."""
    run_figures: Mapping[tuple[str, str], str] = field(default_factory=dict)
    """The same for its plot of each run's final value."""
    remarks: tuple[str, ...] = ()

    @property
    def printed(self) -> dict[str, Any]:
        """What the paper prints: its "claims" and its "points"."""
        return _data(self.name)


_PENALTY = {"constraints": "penalty"}
_OWN_PSO = (
    "We read the paper's own PSO as pso-tviw: both accelerations are 2, with an inertia and no constriction. "
    "The speed cap is ours."
)

PAPERS = {
    paper.name: paper
    for paper in (
        Paper(
            "pso",
            "Sharifzadeh and Amjady",
            {"ieee14": (40, 100)},
            50,
            options=_PENALTY,
            convergence_figures={("ieee14", "loss"): "figure 3"},
            run_figures={("ieee14", "loss"): "figure 2"},
            remarks=("The paper does not state its GA's operators, so ours is a different GA.",),
        ),
        Paper(
            "ppso",
            "Sayadi Shahraki, Keynia and Esmaeili",
            dict.fromkeys(("ed13", "ed13-emission", "ded15", "ded15-valve", "ed20", "ed80"), (30, 140)),
            20,
            convergence_figures={("ed80", "cost"): "figure 3"},
            remarks=(
                "The paper does not state its number of runs, and prints its valve term without the absolute value.",
                _OWN_PSO,
                "On 13 units it minimises cost and emission together, as on ed13-emission. The rows of ed13 minimise "
                "the cost alone, to judge the fuel cost that it prints.",
                "It prints a schedule for 24 hours, but no cost. It says that the units have valve points.",
                "It prints no coefficients. The loss matrices are the customary ones. The emissions of ed13-emission "
                "and the valve points of ded15-valve are from Al-Roomi's repository, and may not be the paper's.",
                "Its table 6 looks shifted by one place. The realigned row gives unit 9 the 300 MW of its twin, "
                "unit 49, and moves the rest along.",
            ),
        ),
        Paper(
            "cbbo",
            "Truong and Vo",
            {"ieee30": (10, 200), "ieee118": (30, 200)},
            50,
            discrete=False,
            options=_PENALTY,
            chosen={
                ("ieee30", "cbbo"): {"max_mutation": 0.02},
                ("ieee30", "bbo"): {"max_mutation": 0.1},
                ("ieee118", "cbbo"): {"max_mutation": 0.001},
                ("ieee118", "bbo"): {"max_mutation": 0.01},
            },
            slack_mw={"ieee30": (50.0, 200.0), "ieee118": (0.0, 805.2)},
            run_figures={("ieee30", "loss"): "figures 2 and 3"},
            remarks=(
                "The paper prints no settings, penalty factor or limits; ours are the customary ones.",
                "Nor does it print a mutation rate. CBBO and BBO each have the rate that did best of five in a short "
                "trial with other seeds: by the mean objectives on ieee30, and by the violation on ieee118.",
                "It does not say which map gave its tables. Ours use the logistic map, from random starts.",
                "It quotes the swarms' values from another paper. Here they run under its own protocol.",
            ),
        ),
        Paper(
            "fcm-ogsa",
            "Shokati Poursani, Dehestani Kolagar and Rabbanifar",
            dict.fromkeys(("case30", "ieee118"), (50, 200)),
            10,
            discrete=False,
            largest_first=("lindex",),
            convergence_figures={
                ("case30", "loss"): "figure 5",
                ("case30", "deviation"): "figure 6",
                ("case30", "lindex"): "figure 7",
                ("ieee118", "loss"): "figure 8",
                ("ieee118", "deviation"): "figure 9",
                ("ieee118", "lindex"): "figure 10",
            },
            remarks=(
                "The paper states no population, iterations, runs or voltage limits, nor its fuzzy step.",
                "Its tables omit the generator set-points, so its points cannot be tested; base set-points stand in.",
                "Its losses on ieee118 may have lost a leading 1: it gives 132.45 MW for the base case.",
                "It counts the largest stability index as the best, and the printed order follows it.",
            ),
        ),
        Paper(
            "mpso-dv",
            "Ebadian, Aboli and Farshad",
            {"ieee30-security": (5, 300)},
            20,
            options=_PENALTY,
            convergence_figures={("ieee30-security", "loss"): "figure 2", ("ieee30-security", "fuzzy"): "figure 3"},
            remarks=(
                _OWN_PSO,
                "The paper mentions no speed cap, and the cap decides the ranking. So its PSO also runs with "
                "max_speed=1, which allows a step across the whole range.",
                "MPSO-DV's standard deviation of 0.204 MW exceeds the range of its losses, so it may mean 0.0204.",
                "The stress and weights of its reserve index and its fuzzy membership bounds are not available. "
                "Here the stress is 0.1 in area 1, the weights are 1, and the bounds come from the payoff table.",
                "In fuzzy run 2, 1.0177 pu at bus 1 looks like a misprint of 1.0717, which the corrected row takes.",
            ),
        ),
    )
}

# Table 7 of Ebadian, Aboli and Farshad: the margins of areas 1 and 2 after optimising each index.
PRINTED_MARGINS = {
    None: (0.1931, 0.4856),
    "eigenvalue": (0.2359, 0.6249),
    "reserve": (0.2419, 0.6224),
    "reactive": (0.2128, 0.5577),
}
# Its table 5, for each objective: the weight, and the mean of three runs.
PRINTED_FUZZY = {"loss": (0.6, 4.9916), "mean-deviation": (0.2, 0.01673), "eigenvalue": (0.2, 0.24171)}


def find_paper(name: str) -> Paper:
    """The paper with this algorithm or first author."""
    word = name.lower()
    for paper in PAPERS.values():
        first_author = paper.authors.split()[0].strip(",").lower()
        if word == paper.name or word.startswith(first_author):
            return paper
    raise InputError(f"Unknown paper '{name}'. {suggestion(word, PAPERS)}")


def _data(name: str) -> dict[str, Any]:
    return json.loads(resources.files(__package__).joinpath(f"data/{name}.json").read_text(encoding="utf-8"))
