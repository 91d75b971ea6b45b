"""The constraints that are left at a node, with as much interior as can be restored.

Fixing variables empties rows and pins cones to their boundary, where an interior-point method stalls.
Empty rows are dropped, and a pinned cone is replaced by a smaller one and equations.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from _bnb_support.conic import Cones, triangle
from misdp_problem.feasibility import in_psd_cone, in_second_order_cone
from misdp_problem.model import Misdp
from misdp_problem.null_spaces import Face, NullSpaceFinder
from misdp_problem.propagation import Box

# A sum this small, relative to its terms, is a rounded zero.
_CANCELLED = 1e-14


class System(NamedTuple):
    """b − Ax in `cones`, on all variables of the program."""

    A: sparse.csr_array
    b: np.ndarray
    cones: Cones


@dataclass
class _Kept:
    """Row numbers of the program, by the cone they go to, and the faces that add equations."""

    zero: list[np.ndarray] = field(default_factory=list)
    nonnegative: list[np.ndarray] = field(default_factory=list)
    second_order: list[np.ndarray] = field(default_factory=list)
    psd: list[np.ndarray] = field(default_factory=list)
    sides: list[int] = field(default_factory=list)
    faces: list[Face] = field(default_factory=list)


class _Rows:
    """What the fixed variables leave of each row."""

    def __init__(self, A: sparse.csr_array, magnitudes: sparse.csr_array, b: np.ndarray, box: Box) -> None:
        fixed = np.where(box.free, 0.0, box.lower)
        self.constant = b - A @ fixed
        self.varies = magnitudes @ box.free > 0
        self.vanishes = ~self.varies & (
            np.abs(self.constant) <= _CANCELLED * (np.abs(b) + magnitudes @ np.abs(fixed))
        )


class Reducer:
    def __init__(self, program: Misdp) -> None:
        self._program = program
        cones = program.cones
        self._finders = [NullSpaceFinder(program.A[rows], program.b[rows]) for rows in cones.psd_rows()]
        # A rotated cone 2uv ≥ ‖w‖² arrives as head u + v and first tail u − v. It is pinned when u or v is 0.
        heads = np.array([rows.start for rows in cones.second_order_rows()], np.intp)
        tails = heads + (np.array(cones.second_order, np.intp) > 1)
        self._factors = []
        for sign in (1.0, -1.0):
            factor = program.A[heads] + sign * program.A[tails]
            self._factors.append((factor, abs(factor), program.b[heads] + sign * program.b[tails]))

    def reduce(self, box: Box) -> System | None:
        """Constraints that every solution in the box keeps, or None if a constant one is broken."""
        program, cones = self._program, self._program.cones
        state = _Rows(program.A, program.magnitudes, program.b, box)
        allowed = program.allowed_violations(np.where(box.free, 0.0, box.lower))
        kept = _Kept([np.arange(cones.zero)], [np.arange(cones.zero, cones.linear)])

        if cones.second_order:
            pinned = _Rows(*self._factors[0], box).vanishes | _Rows(*self._factors[1], box).vanishes
            for rows, is_pinned in zip(cones.second_order_rows(), pinned, strict=True):
                if state.varies[rows].any():
                    _keep_second_order(np.arange(rows.start, rows.stop), is_pinned, state, kept)
                elif not in_second_order_cone(state.constant[rows], allowed[rows]):
                    return None
        for rows, finder in zip(cones.psd_rows(), self._finders, strict=True):
            if state.varies[rows].any():
                _keep_psd(rows, finder, box, state, kept)
            elif not in_psd_cone(state.constant[rows], allowed[rows]):
                return None

        zero, nonnegative = np.concatenate(kept.zero), np.concatenate(kept.nonnegative)
        broken = ~state.varies & (state.constant < -allowed)
        if broken[nonnegative].any() or np.any((~state.varies & (np.abs(state.constant) > allowed))[zero]):
            return None
        zero, nonnegative = zero[state.varies[zero]], nonnegative[state.varies[nonnegative]]
        order = np.concatenate([zero, nonnegative, *kept.second_order, *kept.psd])
        A, b = program.A[order], program.b[order]
        if kept.faces:
            A = sparse.vstack([*(face.A for face in kept.faces), A], format="csr")
            b = np.concatenate([*(face.b for face in kept.faces), b])
        sizes = tuple(map(len, kept.second_order))
        return System(
            A, b, Cones(len(zero) + len(b) - len(order), len(nonnegative), sizes, tuple(kept.sides))
        )


def _keep_second_order(rows: np.ndarray, is_pinned: bool, state: _Rows, kept: _Kept) -> None:
    head, tail = rows[:1], rows[1:][~state.vanishes[rows[1:]]]
    if state.vanishes[rows[0]]:
        kept.zero.append(tail)
    elif is_pinned or not len(tail):
        kept.nonnegative.append(head)
        kept.zero.append(rows[2:])
    else:
        kept.second_order.append(np.concatenate([head, tail]))


def _keep_psd(rows: slice, finder: NullSpaceFinder, box: Box, state: _Rows, kept: _Kept) -> None:
    i, k, _ = triangle(finder.side)
    numbers = np.arange(rows.start, rows.stop)
    # A zero on the diagonal makes its whole row zero.
    alive = ~state.vanishes[rows][i == k]
    kept.zero.append(numbers[~(alive[i] & alive[k])])
    face = finder.face(box, alive)
    if face is not None:
        alive[face.dependent] = False
        kept.faces.append(face)
    # An index that is coupled with no other is a linear row.
    coupling = alive[i] & alive[k] & (i != k) & ~state.vanishes[rows]
    coupled = np.zeros(finder.side, bool)
    coupled[i[coupling]] = coupled[k[coupling]] = True
    kept.nonnegative.append(numbers[i == k][alive & ~coupled])
    if coupled.any():
        kept.psd.append(numbers[coupled[i] & coupled[k]])
        kept.sides.append(int(coupled.sum()))
