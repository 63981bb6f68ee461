"""The multipliers of a linear model with its integers held, under the names and with the signs of Ipopt's."""

import numpy as np

from pyomo_orpd.arrays import Floats
from pyomo_orpd.engine.problem import Problem
from pyomo_orpd.solvers.linear.highs import Gap, Highs
from pyomo_orpd.solvers.linear.program import read_program
from pyomo_orpd.solvers.log import NO_LOG
from pyomo_orpd.solvers.prepared import Found
from pyomo_orpd.solvers.suffixes import as_suffixes
from pyomo_orpd.stop import Stop


def refine_linear(problem: Problem, values: Floats, deadline: float) -> Found | None:
    """The optimum with the integers of a point; None if HiGHS finds none."""
    program = read_program(problem).with_integers_of(values)
    answer = Highs(Gap(0.0), 0, deadline, NO_LOG).solve(program)
    if answer.x is None or answer.duals is None:
        return None
    reduced_costs = program.costs - answer.duals @ program.matrix
    # An integer is held where it is, which is no bound of the model.
    lower = np.where(program.lower == problem.lower, np.maximum(reduced_costs, 0.0), 0.0)
    upper = np.where(program.upper == problem.upper, np.maximum(-reduced_costs, 0.0), 0.0)
    suffixes = as_suffixes(problem, answer.duals, lower, upper, reduced_costs)
    return Found(program.rounded(answer.x), Stop.LOCAL_OPTIMUM, 1, suffixes=suffixes)
