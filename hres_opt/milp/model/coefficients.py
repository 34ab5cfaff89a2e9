"""Reads the coefficients out of a linear Pyomo model.

Pyomo's own compiler gives the same numbers, and takes five times as long over a year.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import LinearExpression, MonomialTermExpression, SumExpression
from pyomo.repn import generate_standard_repn
from scipy import sparse

from hres_opt.errors import ConsistencyError
from hres_opt.plant.problem import Floats


def differences(
    pairs: Iterable[tuple[Any, Any]], variables: list[Any]
) -> tuple[sparse.csr_array, Floats]:
    """For each pair of expressions, the coefficients and constant of the first less the second."""
    used: list[Any] = []
    factors: list[float] = []
    use, weigh = used.append, factors.append

    def read(terms: Iterable[Any], sign: float) -> float:
        constant = 0.0
        for term in terms:
            kind = term.__class__
            if kind is VarData:
                use(term)
                weigh(sign)
            elif kind is MonomialTermExpression:
                factor, variable = term.args
                use(variable)
                weigh(sign * factor)
            elif kind is float or kind is int:
                constant += sign * term
            elif kind is LinearExpression or kind is SumExpression:
                constant += read(term.args, sign)
            else:
                form = generate_standard_repn(term, quadratic=False)
                if not form.is_linear():
                    raise ConsistencyError(f"the MILP has a term that is not linear: {term}")
                used.extend(form.linear_vars)
                factors.extend([sign * factor for factor in form.linear_coefs])
                constant += sign * form.constant
        return constant

    constants, ends = [], [0]
    for first, second in pairs:
        constants.append(read((first,), 1.0) + read((second,), -1.0))
        ends.append(len(used))

    known = np.fromiter(map(id, variables), np.uint64, len(variables))
    order = np.argsort(known)
    columns = order[np.searchsorted(known[order], np.fromiter(map(id, used), np.uint64, len(used)))]
    rows = sparse.csr_array(
        (np.array(factors, dtype=np.float64), columns, np.array(ends)),
        shape=(len(constants), len(variables)),
    )
    rows.sum_duplicates()
    rows.eliminate_zeros()
    used.clear()  # `read` refers to itself, and would keep the model alive
    return rows, np.array(constants, dtype=np.float64)
