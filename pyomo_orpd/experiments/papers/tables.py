"""The tables that show a paper's printed values beside ours."""

from collections.abc import Mapping, Sequence

from pyomo_orpd.experiments.papers.protocols import Paper
from pyomo_orpd.experiments.papers.rows import ClaimRow, FuzzyRow, MapRow, MarginRow, PointRow, RankingRow, ReadingRow
from pyomo_orpd.reporting.text_table import TextTable, number

_SIDE_BY_SIDE = ["Printed", "Our MPSO-DV", "IPOPT"]


def claims_table(paper: Paper, claims: Sequence[ClaimRow]) -> TextTable:
    """Each printed value with its verdict, beside the results of our runs."""
    labels = ["Case", "Objective", "Solver", "The printed value is"]
    header = [*labels, "Printed", "Our best", "Our mean", "Feasible", "IPOPT", "Best known"]
    rows = [
        [
            claim["case"],
            claim["objective"],
            claim["solver"],
            claim["verdict"],
            claim["printed"] or "-",
            number(claim["best"], 6),
            number(claim["mean"], 6),
            f"{claim['feasible']}/{claim['runs']}",
            number(claim["ipopt"], 6),
            number(claim["best_known"], 6),
        ]
        for claim in claims
    ]
    return TextTable(
        f"{paper.authors}: printed results and ours", header, rows, describe_protocol(paper), labels=len(labels)
    )


def describe_protocol(paper: Paper) -> str:
    """How the runs were made, with every setting that is our choice."""
    sizes = {case: f"{population} x {iterations}" for case, (population, iterations) in paper.budgets.items()}
    if len(distinct := set(sizes.values())) == 1:
        (budgets,) = distinct
    else:
        budgets = ", ".join(f"{size} on {case}" for case, size in sizes.items())
    handling = "a quadratic penalty" if paper.options else "feasibility first"
    sentences = [f"{paper.runs} runs of {budgets}, with {handling}.", "Best and mean are of the feasible runs."]
    for (case, solver), options in paper.chosen.items():
        sentences += [f"On {case}, {solver} has {name}={value}." for name, value in options.items()]
    sentences += [f"The slack of {case} gives {low:g} to {high:g} MW." for case, (low, high) in paper.slack_mw.items()]
    return " ".join([*sentences, paper.printed["credit"]])


def spread_table(claims: Sequence[ClaimRow]) -> TextTable:
    """The printed means, worst values and standard deviations, each beside ours."""
    header = ["Case", "Objective", "Solver", "Printed mean", "Ours", "Printed worst", "Ours", "Printed std", "Ours"]
    rows = [
        [
            claim["case"],
            claim["objective"],
            claim["solver"],
            claim["printed_mean"],
            number(claim["mean"], 5),
            claim.get("printed_worst", "-"),
            number(claim["worst"], 5, missing="infeasible"),
            claim.get("printed_std", "-"),
            number(claim["std"], 3),
        ]
        for claim in claims
        if "printed_mean" in claim
    ]
    return TextTable("The spread of the runs", header, rows, "Std is the standard deviation.", labels=3)


def rankings_table(paper: Paper, rankings: Sequence[RankingRow]) -> TextTable:
    """The printed order of the solvers beside ours, and the rank tests of the paper's algorithm."""
    header = ["Case", "Objective", "Printed order", "Our order", f"{paper.name} beats", f"{paper.name} loses to"]
    rows = [
        [
            row["case"],
            row["objective"],
            _order(row["printed"]),
            _order(row["ours"]),
            ", ".join(row["beats"]) or "-",
            ", ".join(row["loses_to"]) or "-",
        ]
        for row in rankings
    ]
    note = (
        "Best first: by the printed best value, and by our median. A solver whose median run is infeasible is left "
        "out. To beat is to win a Mann-Whitney test at 5%, with Holm's correction."
    )
    return TextTable("The ranking", header, rows, note, labels=len(header))


def readings_table(paper: Paper, readings: Sequence[ReadingRow]) -> TextTable:
    """Each impossible value under the other readings of its problem."""
    labels = ["Case", "Objective", "Reading", "The printed value is"]
    rows = [
        [
            row["case"],
            row["objective"],
            row["reading"],
            "reached" if row["reached"] else "not reached",
            row["printed"],
            *(number(best, 6) for best in (row["ours"], row["lshade"], row["ipopt"])),
        ]
        for row in readings
    ]
    header = [*labels, "Printed", f"Our {paper.name}", "L-SHADE", "IPOPT"]
    note = "The best values, with the paper's runs and evaluations."
    return TextTable("The impossible values under other readings", header, rows, note, labels=len(labels))


def maps_table(maps: Sequence[MapRow]) -> TextTable:
    """The loss under each chaotic map and from each starting value, beside plain BBO's."""
    starts = list(dict.fromkeys(start for row in maps for start in row["mean_by_start"]))
    header = ["Solver", "Map", "Mutation", "Best", "Mean", "Std", "Feasible", *starts]
    rows = [
        [
            row["solver"],
            row["map"] or "-",
            f"{row['max_mutation']:g}",
            number(row["best"], 4),
            number(row["mean"], 4),
            number(row["std"], 2),
            f"{row['feasible']}/{row['runs']}",
            *(number(row["mean_by_start"].get(start), 3) for start in starts),
        ]
        for row in maps
    ]
    note = (
        "Of the feasible runs. The last columns hold the mean from each starting value. Every row has the same seeds, "
        "which the starting values share out, so these columns differ by their seeds too. One orbit supplies all the "
        "draws of a run; if it dies on a fixed point, it starts anew at random."
    )
    return TextTable("Loss (MW) on ieee30 with each chaotic map, and with none", header, rows, note, labels=2)


def points_table(points: Sequence[PointRow]) -> TextTable:
    """Each printed point, with the values that the paper gives for it and those that we compute."""
    header = ["Case", "Point", "Finding", "Printed", "Recomputed"]
    rows = [
        [
            point["case"],
            f"{point['label']}, table {point['table']}",
            point["finding"],
            _named_values(point["printed"]),
            _named_values(point["recomputed"]),
        ]
        for point in points
    ]
    has_signed_cost = any("signed_cost" in point["recomputed"] for point in points)
    note = "signed_cost has the valve term as printed, without its absolute value." if has_signed_cost else ""
    return TextTable("The printed points, evaluated again", header, rows, note, labels=len(header))


def margins_table(margins: Sequence[MarginRow]) -> TextTable:
    """Table 7 of the MPSO-DV paper, beside our values."""
    title = "Loadability after optimising each index (table 7)"
    rows = [[row["index"], row["area"], *_side_by_side(row)] for row in margins]
    return TextTable(title, ["Index", "Area", *_SIDE_BY_SIDE], rows, labels=2)


def fuzzy_table(objectives: Sequence[FuzzyRow]) -> TextTable:
    """Table 5 of the MPSO-DV paper, beside our values."""
    title = "The fuzzy sum with weights 0.6, 0.2 and 0.2 (table 5)"
    rows = [[row["figure"], *_side_by_side(row)] for row in objectives]
    return TextTable(title, ["Objective", *_SIDE_BY_SIDE], rows)


def _order(places: Sequence[Sequence[str]]) -> str:
    return ", ".join(" = ".join(solvers) for solvers in places) or "-"


def _named_values(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {value:.7g}" for name, value in values.items()) or "-"


def _side_by_side(row: MarginRow | FuzzyRow) -> list[str]:
    return [number(row["printed"], 4), number(row["ours"], 4), number(row["ipopt"], 4)]
