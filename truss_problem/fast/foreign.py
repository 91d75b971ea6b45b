"""What the back ends that call another solver share: scaling its input, and certifying its output."""

from __future__ import annotations

import numpy as np

from truss_problem.fast.backends import Relaxed, Task
from truss_problem.fast.kernel.certificate import certify
from truss_problem.fast.kernel.records import Floats, Relaxation


def equilibrium_columns(relaxation: Relaxation) -> Floats:
    """B as a dense matrix."""
    B = np.zeros((relaxation.ellipsoids.shape[1], len(relaxation.rows)))
    np.add.at(B, (relaxation.rows, np.arange(len(relaxation.rows))[:, None]), relaxation.columns)
    return B


def natural_scales(task: Task) -> tuple[float, float]:
    """An area and a strength near the optimum's: those of the design with equal areas that meets the limit."""
    relaxation, goal = task.relaxation, task.goal
    B = equilibrium_columns(relaxation)
    flexibility = np.linalg.pinv(B @ B.T, hermitian=True)
    compliance = max(float(np.abs(np.linalg.eigvals(flexibility @ W)).max()) for W in relaxation.ellipsoids)
    area = goal.strength * compliance if goal.minimises_volume else goal.volume / relaxation.lengths.sum()
    return area, area / compliance


def certified(task: Task, areas: Floats, matrices: Floats, multipliers: Floats, solved: bool) -> Relaxed:
    """Move a solver's multipliers into their cones, and take from them what they prove."""
    relaxation = task.relaxation
    values, vectors = np.linalg.eigh(
        np.nan_to_num(matrices, posinf=0, neginf=0).reshape(relaxation.ellipsoids.shape)
    )
    factors = vectors * np.sqrt(np.maximum(values, 0.0))[:, None, :]
    X = np.ascontiguousarray(factors @ factors.transpose(0, 2, 1))
    prices = np.empty(len(areas))
    bound = certify(relaxation, task.rows, task.goal, X, np.maximum(multipliers, 0.0), prices)
    areas = np.clip(areas, relaxation.lower, relaxation.upper)
    return Relaxed(bound, areas, prices, relaxation.upper.copy(), accurate=solved, final=True)
