"""A program as a Pyomo model, and the way back."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridwright.api import Array, Program


class PyomoModel:
    """A row with two sides becomes two constraints, since interfaces differ on a range's dual."""

    def __init__(self, program: Program) -> None:
        import pyomo.environ as pyo

        self._program = program
        lower, upper = _finite(program.lower), _finite(program.upper)
        self.model = model = pyo.ConcreteModel()
        model.x = pyo.Var(range(program.column_count), bounds=lambda _, j: (lower[j], upper[j]))
        self._columns = list(model.x.values())
        for column in np.flatnonzero(program.integer & program.has_integers):
            self._columns[column].domain = pyo.Integers
        model.rows = pyo.ConstraintList()
        self._row_of_constraint: list[int] = []
        self._add_rows()
        everything = range(program.column_count)
        cost = self._linear(program.cost.tolist(), everything, float(program.offset))
        model.cost = pyo.Objective(expr=cost)

    def values(self) -> Array:
        """Return the loaded solution. A column that nothing uses is never sent to the solver."""
        found = [column.value or 0.0 for column in self._columns]
        return np.clip(found, self._program.lower, self._program.upper)

    def duals(self, given: Mapping[Any, float]) -> Array | None:
        """Return each row's dual, or nothing if the solver left any out."""
        found = np.array([given.get(each, math.nan) for each in self.model.rows.values()], float)
        if not np.isfinite(found).all():
            return None
        duals = np.zeros(self._program.row_count)
        np.add.at(duals, np.array(self._row_of_constraint, int), found)
        return duals

    def _add_rows(self) -> None:
        program, matrix = self._program, self._program.matrix
        starts, indices, data = (a.tolist() for a in (matrix.indptr, matrix.indices, matrix.data))
        sides = zip(_finite(program.row_lower), _finite(program.row_upper), strict=True)
        for row, (least, most) in enumerate(sides):
            span = slice(starts[row], starts[row + 1])
            if not any(data[span]) and (least or 0.0) <= 0.0 <= (most or 0.0):
                continue
            body = self._linear(data[span], indices[span])
            if least is not None and least == most:
                constraints = [body == least]
            else:
                constraints = [] if least is None else [body >= least]
                constraints += [] if most is None else [body <= most]
            for constraint in constraints:
                self.model.rows.add(constraint)
                self._row_of_constraint.append(row)

    def _linear(self, coefficients: list[float], indices: Any, constant: float = 0.0) -> Any:
        from pyomo.core.expr import LinearExpression

        variables = [self._columns[index] for index in indices]
        return LinearExpression(constant=constant, linear_coefs=coefficients, linear_vars=variables)


def _finite(bounds: Array) -> list[float | None]:
    return [bound if math.isfinite(bound) else None for bound in bounds.tolist()]
