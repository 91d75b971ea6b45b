"""Bounds that hold whatever a solver did.

For any X ⪰ 0 and z ≥ 0, each design of the node has gᵀx ≥ λ w + zᵀh, where g_i = Σ b_iᵀ X b_i + (Gᵀz)_i and
w = Σ ⟨W, X⟩ over the load cases. With the box on x, that one inequality is a continuous knapsack.
"""

from __future__ import annotations

import numpy as np

from truss_problem.fast.kernel.compiling import entry, inner
from truss_problem.fast.kernel.lapack import apply_transposed, dot, inner_product
from truss_problem.fast.kernel.records import Floats, Goal, Ints, Relaxation, Rows

_EPSILON = 2.0**-52


@inner
def add_energies(rows: Ints, columns: Floats, X: Floats, out: Floats) -> None:
    """out_i += b_iᵀ X b_i."""
    for i in range(len(rows)):
        total = 0.0
        for e in range(rows.shape[1]):
            p, partial = np.uint64(rows[i, e]), 0.0
            for g in range(rows.shape[1]):
                partial += X[p, np.uint64(rows[i, g])] * columns[i, g]
            total += partial * columns[i, e]
        out[i] += total


@entry
def certify(relaxation: Relaxation, rows: Rows, goal: Goal, X: Floats, z: Floats, prices: Floats) -> float:
    """A lower bound on the volume or the compliance of the node's designs; infinite if there is none.

    Each X must have passed a Cholesky factorisation or be a product F Fᵀ. `prices` tells what uses up the
    room below the cutoff, as shares of it: for each member a unit of area (negative if it wants to be
    large), then for each joint the uncertain load that it would attract, per unit of r².
    """
    m, n = len(relaxation.members), X.shape[1]
    g = prices[:m]
    for i in range(m):
        g[i] = 0.0
    if len(z):
        apply_transposed(rows.G, z, g)
    w = 0.0
    for c in range(len(X)):
        add_energies(relaxation.rows, relaxation.columns, X[c], g)
        w += inner_product(relaxation.ellipsoids[c], X[c])
        # Rounding moves X_pq by at most `error` · √(X_pp X_qq) from a true PSD matrix. Allow for it.
        error, reach = 4 * (n + 8) * _EPSILON, 0.0
        for i in range(m):
            for e in range(relaxation.rows.shape[1]):
                p = relaxation.rows[i, e]
                g[i] += error * relaxation.columns[i, e] ** 2 * X[c, p, p]
        for p in range(n):
            reach += np.sqrt(relaxation.ellipsoids[c, p, p] * X[c, p, p])
        w -= error * reach**2
    bound, room = _knapsack(relaxation, goal, w, dot(z, rows.h), g)
    for k in range(len(relaxation.joint_rows)):
        prices[m + k] = 0.0
        for p in relaxation.joint_rows[k]:
            for c in range(len(X) if p >= 0 and room < np.inf else 0):
                prices[m + k] += goal.strength * X[c, p, p] / room
    return bound


@inner
def _knapsack(relaxation: Relaxation, goal: Goal, w: float, offset: float, g: Floats) -> tuple[float, float]:
    """Bound the objective over gᵀx ≥ λ w + offset, turn g into prices, and measure the room left."""
    lengths, lower, upper = relaxation.lengths, relaxation.lower, relaxation.upper
    volume, gain = dot(lengths, lower), dot(g, lower)
    needed = goal.strength * w + offset
    # Fill the members in order of gain per volume, until the limit is met at the rate ν.
    rate = np.inf
    while rate > 0:
        above, rate, room = rate, 0.0, 0.0
        for i in range(len(g)):
            ratio = g[i] / lengths[i]
            if rate <= ratio < above:
                room = (room if ratio == rate else 0.0) + (upper[i] - lower[i]) * lengths[i]
                rate = ratio
        if gain + rate * room >= needed if goal.minimises_volume else volume + room >= goal.volume:
            break
        if rate > 0:
            volume, gain = volume + room, gain + rate * room

    rounding = 4 * len(g) * _EPSILON * (gain + abs(offset))
    best_gain = gain + rounding + (rate * (goal.volume - volume) if rate > 0 else 0.0)
    if not (w > 0 and gain + offset + w + dot(g, lengths) < np.inf):
        bound = 0.0
        best_gain = np.inf
    elif goal.minimises_volume and rate > 0:
        bound = volume + (needed - gain - rounding) / rate
    elif goal.minimises_volume:
        bound = np.inf if gain + rounding < needed else 0.0
    else:
        bound = w / (best_gain - offset) if best_gain > offset else np.inf
    room = max(best_gain - needed, 0.0) + rounding
    for i in range(len(g)):
        g[i] = (rate * lengths[i] - g[i]) / room if room < np.inf else 0.0
    return bound, room
