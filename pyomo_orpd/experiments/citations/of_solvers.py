"""The sources of the solvers. The method decides, whatever label the user has given it."""

from collections.abc import Iterator

from pyomo_orpd.algorithms.catalogue import ALGORITHMS
from pyomo_orpd.algorithms.libraries.catalogue import LIBRARIES
from pyomo_orpd.experiments.citations.bibliography import Citation
from pyomo_orpd.experiments.records import RunRecord
from pyomo_orpd.experiments.results import Results
from pyomo_orpd.solvers.metaheuristic import Handling
from pyomo_orpd.solvers.registry import PREFIX, RESERVED_NAMES, SOLVERS

IPOPT, HIGHS = "waechter2006", "huangfu2018"
SOLVER_KEYS: dict[str, tuple[str, ...]] = {
    "ipopt": (IPOPT,),
    "hybrid": ("tanabe2014", IPOPT),
    "global": (IPOPT,),
    "pso": ("kennedy1995", "sharifzadeh-pso"),
    "ga": ("deb1995", "sharifzadeh-pso"),
    "lshade": ("tanabe2014",),
    "de": ("storn1997",),
    "cmaes": ("hansen2001", "auger2005"),
    "ppso": ("sayadi-ppso",),
    "bbo": ("simon2008", "truong2015"),
    "cbbo": ("truong2015",),
    "gsa": ("rashedi2009",),
    "ogsa": ("shaw2012", "shaw2014"),
    "fcm-ogsa": ("shokati-fcmogsa",),
    "pso-dv": ("das2005",),
    "mpso-dv": ("ebadian-mpsodv",),
    "pso-tviw": ("shi1998",),
    "pso-tvac": ("ratnaweera2004",),
    "hpso-tvac": ("ratnaweera2004",),
    "pso-cf": ("clerc2002",),
    "pgpso": ("vo2013",),
    "rdpso": ("sun2014",),
    "chpso": ("coelho2008",),
    "gwo": ("mirjalili2014",),
    "woa": ("mirjalili2016",),
    "tlbo": ("rao2011",),
    "abc": ("karaboga2007",),
    "jaya": ("rao2016",),
    "jso": ("brest2017",),
    "mvmo": ("rueda2013",),
    "cdeepso": ("marcelino2018",),
    "random": (),
    "pymoo": ("blank2020",),
    "scipy": ("virtanen2020",),
    "niapy": ("vrbancic2018",),
    "nevergrad": ("rapin2018",),
    "mealpy": ("vanthieu2023",),
}
_HANDLING = {
    "epsilon": Citation("Epsilon-constrained method", ("takahama2006",)),
    "feasibility": Citation("Feasibility rules", ("deb2000",)),
    "penalty": Citation("Quadratic penalty", ("sharifzadeh-pso",)),
}
_WITHOUT_HANDLING_OPTION = ("ipopt", "hybrid", "global")


def solver_citations(results: Results) -> Iterator[Citation]:
    """One citation for each solver that ran, and then one for each way in which they handled constraints."""
    runs_by_label: dict[str, list[RunRecord]] = {}
    for run in results.records:
        runs_by_label.setdefault(run.solver, []).append(run)
    rules = []
    for label, runs in runs_by_label.items():
        name = results.solvers[label]["method"].removeprefix(PREFIX)
        is_bundled = _is_bundled(name, label, results)
        yield _citation(label, name, runs) if is_bundled else Citation(label, (), "Your own algorithm has no entry.")
        if name not in _WITHOUT_HANDLING_OPTION:
            chosen = results.solvers[label]["options"].get("constraints") or Handling.constraints
            rules += [run.details.get("constraints", chosen) for run in runs]  # a library may follow another rule
    yield from (citation for rule, citation in _HANDLING.items() if rule in rules)


def _citation(label: str, name: str, runs: list[RunRecord]) -> Citation:
    if all("HiGHS" in str(run.details.get("recognised")) for run in runs):
        return Citation(label, (HIGHS,), "HiGHS solved the linear model.")
    keys = SOLVER_KEYS[name]
    if IPOPT not in keys and any("ipopt_iterations" in run.details for run in runs):
        keys = (*keys, IPOPT)
    if name in LIBRARIES:
        return Citation(label, keys, "This is the library. Also cite the algorithm that you chose in it.")
    return Citation(label, keys, "" if keys else "It needs no reference.")


def _is_bundled(name: str, label: str, results: Results) -> bool:
    """Whether a solver is ours. A user's algorithm may have taken one of the names that are not reserved."""
    if name in RESERVED_NAMES:
        return True
    if name not in SOLVER_KEYS:
        return False
    if not results.models:  # loaded from a folder, which says what ran
        return "bundled" in results.solvers[label]
    registered = getattr(SOLVERS[name].make, "args", ())
    return (ALGORITHMS | LIBRARIES)[name] in registered
