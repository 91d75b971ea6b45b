"""A mixed-integer conic program, and the check that every solution must pass."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import sparse

from _bnb_support.conic import Cones, triangle_size
from bnb_core import InputError
from misdp_problem.feasibility import allowance, in_cones

# Files and modellers write "no bound" as a number of this size. No coefficient may reach LARGEST.
INFINITE_BOUND = 1e20
LARGEST = 1e50


@dataclass(frozen=True, eq=False, kw_only=True)
class Misdp:
    """Optimise cᵀx + offset subject to b − Ax in `cones`, lower ≤ x ≤ upper, and x whole where `integer`.

    The last entries of x are the lower triangles, row by row, of matrices whose sides are `matrix_sides`.
    """

    c: np.ndarray
    A: sparse.csr_array
    b: np.ndarray
    cones: Cones
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    offset: float = 0.0
    sense: Literal["min", "max"] = "min"
    matrix_sides: tuple[int, ...] = ()
    name: str = ""

    def __post_init__(self) -> None:
        matrix = sparse.csr_array(self.A, dtype=float, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        object.__setattr__(self, "A", matrix)
        for name in ("c", "b", "lower", "upper", "integer"):
            object.__setattr__(
                self, name, np.array(getattr(self, name), bool if name == "integer" else float)
            )
        rows, columns = matrix.shape
        vectors = (self.c, self.lower, self.upper, self.integer)
        if any(v.shape != (columns,) for v in vectors) or self.b.shape != (rows,) or self.cones.rows != rows:
            raise InputError(f"the vectors and cones do not fit the {rows} × {columns} matrix A")
        if self.sense not in ("min", "max"):
            raise InputError(f"sense: expected 'min' or 'max', got {self.sense!r}")
        if not all(np.all(np.abs(v) < LARGEST) for v in (self.c, matrix.data, self.b, self.offset)):
            raise InputError(f"every coefficient must be a finite number below {LARGEST:g} in size")
        if not (np.all(self.lower < np.inf) and np.all(self.upper > -np.inf)):
            raise InputError("a variable's bound is NaN, or infinite on the wrong side")

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def magnitudes(self) -> sparse.csr_array:
        return abs(self.A)

    @cached_property
    def continuous_weights(self) -> np.ndarray:
        """For each row, the summed magnitudes of the coefficients of continuous variables."""
        return self.magnitudes @ ~self.integer

    @property
    def scalars(self) -> int:
        """How many entries of x are scalar variables."""
        return len(self.c) - sum(map(triangle_size, self.matrix_sides))

    def objective(self, x: np.ndarray) -> float:
        return float(self.c @ x + self.offset)

    def allowed_violations(self, x: np.ndarray) -> np.ndarray:
        return allowance(np.abs(self.b) + self.magnitudes @ np.abs(x), self.continuous_weights)

    def is_feasible(self, x: np.ndarray) -> bool:
        """Whether x keeps its bounds and integrality exactly, and the cones within the stated tolerance."""
        if not np.all(np.isfinite(x) & (self.lower <= x) & (x <= self.upper)):
            return False
        if np.any(x[self.integer] != np.round(x[self.integer])):
            return False
        return in_cones(self.b - self.A @ x, self.allowed_violations(x), self.cones)
