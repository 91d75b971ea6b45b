"""What a back end answers, and how one is found by name."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from truss_problem.fast.kernel.records import Floats, Goal, Relaxation, Rows


class Relaxed(NamedTuple):
    """A relaxation's answer. `bound`, `prices` and `reach` are certified; the rest is the solver's word."""

    bound: float
    areas: Floats
    prices: Floats
    reach: Floats
    accurate: bool  # whether the areas are as near the optimum as was asked
    final: bool  # whether asking for more accuracy would change nothing


class Task(NamedTuple):
    relaxation: Relaxation
    rows: Rows
    goal: Goal
    hint: Floats  # areas to start from
    blend: float  # how far the start lies from the hint towards equal areas


WARM, COLD = 0.35, 1.0


# A solver in progress. It may stop once its gap is the given share of the distance to the cutoff,
# and can be called again with a smaller one.
Solver = Callable[[float], Relaxed]
Backend = Callable[[Task], Solver]

BACKENDS = ("native", "clarabel", "cvxpy")


def backend_named(name: str) -> Backend:
    if name == "native":
        from truss_problem.fast.native import native_solver

        return native_solver
    if name == "clarabel":
        from truss_problem.fast.conic import clarabel_solver

        return clarabel_solver
    from truss_problem.fast.modelled import cvxpy_solver

    return cvxpy_solver
