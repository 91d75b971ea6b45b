"""The interior-point method's state, and its first point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from truss_problem.fast.kernel.compiling import entry, inner
from truss_problem.fast.kernel.lapack import cholesky, copy, dot, invert
from truss_problem.fast.kernel.newton import slack_matrix
from truss_problem.fast.kernel.records import Floats, Goal, Ints, Relaxation, Rows
from truss_problem.fast.kernel.step_length import matrix_step

BOUND, VALUE, ITERATIONS, STOP = range(4)  # the places in `Path.report`

_FIRST_GAP = 3.0  # as a multiple of the objective, for a start that trusts no hint
_FIRST_CUT_SLACK = 0.3  # in members


class Path(NamedTuple):
    """Minimises cᵀy, the volume or −λ. The rows A y ≥ b are the cuts and then the problem's limit."""

    A: Floats
    c: Floats
    y: Floats
    s: Floats
    z: Floats
    residual: Floats  # what s lacks to be the true slack
    matrices: Floats  # S, its Cholesky factor, X and its factor: each case × row × row
    prices: Floats  # of the best certificate
    reach: Floats  # the largest area that any certificate has left each member
    report: Floats  # STOP may be set from another thread


@entry
def start_path(relaxation: Relaxation, rows: Rows, goal: Goal, hint: Floats, blend: float) -> Path:
    """A centred point, X S = μ I and s z = μ, at `blend` of the way from the hint to equal areas."""
    at, B, W, lengths = relaxation.rows, relaxation.columns, relaxation.ellipsoids, relaxation.lengths
    m, (cases, n, _), cuts = len(hint), W.shape, len(rows.h)
    size = 2 * m + cuts + 1
    A, c, y = np.empty((cuts + 1, m + 1)), np.empty(m + 1), np.empty(m + 1)
    s, z, residual, matrices = np.empty(size), np.empty(size), np.empty(size), np.empty((4, cases, n, n))
    prices, reach, report = np.empty(m + len(relaxation.joint_rows)), np.empty(m), np.empty(4)
    S, S_factor, X, X_factor, work = matrices[0], matrices[1], matrices[2], matrices[3], np.empty((6, n))

    volume = dot(lengths, hint) if goal.minimises_volume else goal.volume
    strength = 0.0
    for rescales in range(1 + goal.minimises_volume):
        if rescales and strength > 0:  # to the volume that meets the limit
            volume = dot(lengths, y) * goal.strength / strength
        _place_areas(relaxation.lower, relaxation.upper, lengths, hint, blend, volume, y, s)
        strength = _greatest_strength(at, B, W, y, S_factor, X, work)

    # λ steps back from its greatest value by about μ, which makes ⟨W, X⟩ about 1 as the dual asks.
    share = _FIRST_GAP * blend / (cases * n + m)
    mu = share * (dot(lengths, y) if goal.minimises_volume else strength)
    y[m], retreat, definite = strength, 2 * share, False
    while not definite and strength > 0 and retreat < 1e12:
        y[m], retreat, definite = y[m] / (1 + retreat), 2 * retreat, True
        for case in range(cases):
            slack_matrix(at, B, W[case], y, S[case])
            copy(S[case], S_factor[case])
            definite &= cholesky(S_factor[case])
    for case in range(cases * definite):
        invert(S_factor[case], X[case])
        for p in range(n):
            for q in range(n):
                X_factor[case, p, q] = X[case, p, q] = mu * X[case, p, q]
        definite &= cholesky(X_factor[case])

    for i in range(m + 1):
        length = lengths[i] if i < m else 0.0
        for k in range(cuts):
            A[k, i] = rows.G[k, i] if i < m else 0.0
        c[i] = length if goal.minimises_volume else -1.0 * (i == m)
        A[cuts, i] = 1.0 * (i == m) if goal.minimises_volume else -length
    limit = goal.strength if goal.minimises_volume else -goal.volume
    for k in range(size):
        row, residual[k] = k - 2 * m, 0.0
        if row >= 0:
            slack = dot(A[row], y) - (rows.h[row] if row < cuts else limit)
            s[k] = max(slack, _FIRST_CUT_SLACK if row < cuts else share * abs(limit))
            residual[k] = slack - s[k]
        z[k] = mu / s[k]
    for k in range(len(prices)):
        prices[k] = 0.0
    for i in range(m):
        reach[i] = relaxation.upper[i]
    report[BOUND], report[VALUE], report[ITERATIONS], report[STOP] = 0.0, np.inf, 0.0, not definite
    return Path(A, c, y, s, z, residual, matrices, prices, reach, report)


@inner
def _place_areas(
    lower: Floats,
    upper: Floats,
    lengths: Floats,
    hint: Floats,
    blend: float,
    volume: float,
    y: Floats,
    s: Floats,
) -> None:
    """Put x strictly inside its box with about this volume, and note its distances to both ends in s."""
    m, hinted, total_length = len(hint), dot(lengths, hint), 0.0
    for i in range(m):
        total_length += lengths[i]
    even = volume / total_length
    for i in range(m):
        y[i] = (1 - blend) * max(hint[i] * volume / hinted - lower[i], 0.0) + blend * even
    scale = max(volume - dot(lengths, lower), 0.01 * volume) / dot(lengths, y)
    for i in range(m):
        # A box of no width gets a sliver of an interior, and an endless one an end.
        # Certificates use the true box.
        endless = 1e3 * max(volume, dot(lengths, lower)) / lengths[i] if upper[i] == np.inf else np.inf
        width = min(max(upper[i] - lower[i], 1e-9 * lower[i], 1e-12 * even), endless)
        s[i] = min(scale * y[i], (1 - 0.5 * blend) * width)
        s[m + i] = width - s[i]
        y[i] = lower[i] + s[i]


@inner
def _greatest_strength(
    at: Ints, B: Floats, W: Floats, y: Floats, factors: Floats, spare: Floats, work: Floats
) -> float:
    """An estimate of the largest λ with K(x) ⪰ λ W in every case; 0 if K is singular."""
    y[len(at)], strength = 0.0, np.inf
    for case in range(len(W)):
        slack_matrix(at, B, W[case], y, factors[case])
        if not cholesky(factors[case]):
            return 0.0
        for p in range(W.shape[1]):
            for q in range(W.shape[1]):
                spare[case, p, q] = -W[case, p, q]
        strength = min(strength, matrix_step(factors[case], spare[case], np.int64(6), work))
    return strength
