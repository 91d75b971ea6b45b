"""What the back ends that call another solver share: conditioning its input, and certifying its output."""

from __future__ import annotations

from typing import Any

import numpy as np

from truss_problem.fast.backends import COLD, Relaxed, Task
from truss_problem.fast.kernel.certificate import certify
from truss_problem.fast.kernel.records import Floats

CLARABEL_SETTINGS: dict[str, Any] = {
    "tol_gap_abs": 1e-10,
    "tol_gap_rel": 1e-10,
    "tol_feas": 1e-10,
    # It would return a completed dual matrix, which is too inexact to certify.
    "chordal_decomposition_enable": False,
}


class Conditioned:
    """A task in the units and coordinates where a design near the hint has areas 1 and stiffness I.

    The problem's limit is then 1, and each load case asks for B diag(x) Bᵀ ⪰ λ W.
    """

    def __init__(self, task: Task) -> None:
        self.task = task
        relaxation, goal = task.relaxation, task.goal
        B = np.zeros((relaxation.ellipsoids.shape[1], len(relaxation.rows)))
        np.add.at(B, (relaxation.rows, np.arange(len(relaxation.rows))[:, None]), relaxation.columns)
        shape = np.ones(len(task.hint)) if task.blend == COLD else task.hint / task.hint.mean() + 0.01
        values, vectors = np.linalg.eigh((B * shape) @ B.T)
        self._basis = vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))
        loads = self._basis.T @ relaxation.ellipsoids @ self._basis
        compliance = float(np.linalg.eigvalsh(loads).max())

        volume = relaxation.lengths @ shape
        self._scale = goal.strength * compliance if goal.minimises_volume else goal.volume / volume
        self._areas = self._scale * shape
        self.B = self._basis.T @ B * np.sqrt(shape)
        self.W = (loads + loads.transpose(0, 2, 1)) / (2 * compliance)
        self.lengths = relaxation.lengths * shape / volume
        self.G, self.h = task.rows.G * self._areas, task.rows.h
        self.lower, self.upper = relaxation.lower / self._areas, relaxation.upper / self._areas

    def certified(self, x: Floats, matrices: Floats, multipliers: Floats, solved: bool) -> Relaxed:
        """Move a solver's multipliers into their cones, and take from them what they prove."""
        task, relaxation = self.task, self.task.relaxation
        values, vectors = np.linalg.eigh(matrices)
        factors = self._basis @ vectors * np.sqrt(np.maximum(values, 0.0) / self._scale)[:, None, :]
        X = np.ascontiguousarray(factors @ factors.transpose(0, 2, 1))
        prices = np.empty(len(x) + len(relaxation.joint_rows))
        bound = certify(relaxation, task.rows, task.goal, X, np.maximum(multipliers, 0.0), prices)
        areas = np.clip(self._areas * x, relaxation.lower, relaxation.upper) if solved else task.hint
        return Relaxed(bound, areas, prices, relaxation.upper.copy(), accurate=solved, final=True)
