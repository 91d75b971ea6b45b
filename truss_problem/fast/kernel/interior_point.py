"""A primal-dual interior-point method with Mehrotra's corrector, for stiffness terms of rank one.

It minimises cᵀy, which is the volume or −λ. S is always exactly K(x) − λ W and x stays inside its box; only
the rows A y ≥ b (the cuts, then the problem's limit) and the multipliers start infeasible.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from truss_problem.fast.kernel.certificate import add_energies, certify
from truss_problem.fast.kernel.compiling import entry, inner
from truss_problem.fast.kernel.lapack import (
    add_multiple,
    apply,
    apply_transposed,
    cholesky,
    copy,
    dot,
    inner_product,
    invert,
    multiply,
    solve_lower,
    solve_upper,
)
from truss_problem.fast.kernel.newton import (
    add_to_schur,
    factor_schur,
    slack_matrix,
    start_schur,
    stiffness_product,
)
from truss_problem.fast.kernel.records import Floats, Goal, Ints, Relaxation, Rows
from truss_problem.fast.kernel.step_length import linear_step, matrix_step

CUT_OFF, ROUGH, CONVERGED, STALLED = range(4)
BOUND, VALUE, ITERATIONS, STOP = range(4)  # the places in `Path.report`

_MOST_ITERATIONS = 80
_FINAL_GAP = 2e-9


class Path(NamedTuple):
    """The method's state, so that it can go on from where it stopped."""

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
def start_path(
    relaxation: Relaxation, rows: Rows, goal: Goal, hint: Floats, blend: float, tune: Floats
) -> Path:
    """A centred first point, at `blend` of the way from the areas in `hint` to equal ones."""
    m, (cases, n, _), cuts = len(hint), relaxation.ellipsoids.shape, len(rows.h)
    size = 2 * m + cuts + 1
    A, c, y = np.empty((cuts + 1, m + 1)), np.empty(m + 1), np.empty(m + 1)
    s, z, residual, matrices = np.empty(size), np.empty(size), np.empty(size), np.empty((4, cases, n, n))
    path = Path(A, c, y, s, z, residual, matrices, np.empty(m), np.empty(m), np.empty(4))
    _place(relaxation, rows, goal, hint, blend, path, np.empty((6, n)), tune)
    return path


@inner
def _place(
    relaxation: Relaxation,
    rows: Rows,
    goal: Goal,
    hint: Floats,
    blend: float,
    path: Path,
    work: Floats,
    tune: Floats,
) -> None:
    A, c, y, s, z, residual, matrices, prices, reach, report = path
    lengths, lower, upper = relaxation.lengths, relaxation.lower, relaxation.upper
    m, cuts, (cases, n, _) = len(hint), len(rows.h), relaxation.ellipsoids.shape
    report[BOUND], report[VALUE], report[ITERATIONS], report[STOP] = 0.0, np.inf, 0.0, 0.0
    total_length = 0.0
    for i in range(m):
        total_length += lengths[i]
    volume = dot(lengths, hint) if goal.minimises_volume else goal.volume
    for i in range(m):
        y[i] = (1 - blend) * max(hint[i] - lower[i], 0.0) + blend * volume / total_length
    strength = 0.0
    for attempt in range(1 + goal.minimises_volume):
        spare = max(volume - dot(lengths, lower), 0.01 * volume)
        scale = spare / dot(lengths, y)
        for i in range(m):
            # A box of no width gets a sliver of an interior, and an endless one an end. Certificates use the true box.
            width = min(
                max(upper[i] - lower[i], 1e-9 * lower[i], 1e-12 * volume / total_length),
                1e3 * volume / lengths[i],
            )
            s[i] = min(scale * y[i], (1 - 0.5 * blend) * width)
            s[m + i] = width - s[i]
            y[i] = lower[i] + s[i]
        y[m], strength = 0.0, np.inf
        for case in range(cases):
            W, factor, direction = relaxation.ellipsoids[case], matrices[1, case], matrices[2, case]
            slack_matrix(relaxation.rows, relaxation.columns, W, y, factor)
            if not cholesky(factor):
                report[STOP] = 1.0
                return
            for p in range(n):
                for q in range(n):
                    direction[p, q] = -W[p, q]
            strength = min(strength, matrix_step(factor, direction, np.int64(6), work))
        if goal.minimises_volume and attempt == 0:
            volume = dot(lengths, y) * goal.strength / strength
            for i in range(m):
                y[i] = s[i]

    for i in range(m):
        c[i] = lengths[i] if goal.minimises_volume else 0.0
        A[cuts, i] = c[i] - lengths[i]
        prices[i], reach[i] = 0.0, upper[i]
        for k in range(cuts):
            A[k, i] = rows.G[k, i]
    for k in range(cuts):
        A[k, m] = 0.0
    A[cuts, m] = 1.0 * goal.minimises_volume
    c[m] = A[cuts, m] - 1
    y[m] = strength
    objective = dot(lengths, y) if goal.minimises_volume else strength
    share = tune[1] * blend / (cases * n + m)
    mu, retreat = share * objective, tune[0] * share
    for _ in range(60):
        y[m] /= 1 + retreat
        retreat *= 2
        definite = True
        for case in range(cases):
            slack_matrix(
                relaxation.rows, relaxation.columns, relaxation.ellipsoids[case], y, matrices[0, case]
            )
            copy(matrices[0, case], matrices[1, case])
            definite &= cholesky(matrices[1, case])
        if definite:
            break
    else:
        report[STOP] = 1.0
        return

    for k in range(2 * m):
        residual[k] = 0.0
    for k in range(cuts + 1):
        limit = goal.strength if goal.minimises_volume else -goal.volume
        b = rows.h[k] if k < cuts else limit
        slack = dot(A[k], y) - b
        s[2 * m + k] = max(slack, tune[2] if k < cuts else tune[3] * share * abs(b))
        residual[2 * m + k] = slack - s[2 * m + k]
    for k in range(len(s)):
        z[k] = mu / s[k]
    for case in range(cases):
        X = matrices[2, case]
        invert(matrices[1, case], X)
        for p in range(n):
            for q in range(n):
                X[p, q] *= mu
        copy(X, matrices[3, case])
        if not cholesky(matrices[3, case]):
            report[STOP] = 1.0


@entry
def follow_path(
    relaxation: Relaxation, rows: Rows, goal: Goal, path: Path, roughness: float, tune: Floats
) -> int:
    """Iterate until the bound passes the cutoff, or the gap is `roughness` of the distance to it, or is closed."""
    m, (cases, n, _) = len(path.prices), relaxation.ellipsoids.shape
    return _follow(
        relaxation,
        rows,
        goal,
        path,
        roughness,
        np.empty((m + 1, m + 1)),
        np.empty(path.A.shape),
        np.empty((5, cases, n, n)),
        np.empty((2, n, n)),
        np.empty((2, n, m)),
        np.empty((5, len(path.s))),
        np.empty((6, n)),
        tune,
    )


@inner
def _follow(
    relaxation: Relaxation,
    rows: Rows,
    goal: Goal,
    path: Path,
    roughness: float,
    M: Floats,
    scaled: Floats,
    blocks: Floats,
    squares: Floats,
    wide: Floats,
    vectors: Floats,
    work: Floats,
    tune: Floats,
) -> int:
    A, c, y, s, z, residual, matrices, prices, reach, report = path
    at, B, W = relaxation.rows, relaxation.columns, relaxation.ellipsoids
    m, (cases, n, _) = len(prices), W.shape
    S, S_factor, X, X_factor = matrices[0], matrices[1], matrices[2], matrices[3]
    inverse, dS, dX, dS_inverse, R = blocks[0], blocks[1], blocks[2], blocks[3], blocks[4]
    dy, ds, dz, rho, new_prices = vectors[0, : m + 1], vectors[1], vectors[2], vectors[3], vectors[4, :m]
    cutoff = goal.volume if goal.minimises_volume else 1 / goal.strength
    order = cases * n + len(s)
    primal = dual = 1.0
    while report[ITERATIONS] < _MOST_ITERATIONS and not report[STOP]:
        gap = dot(s, z)
        for case in range(cases):
            gap += inner_product(S[case], X[case])
        objective = abs(dot(c, y))
        value = report[VALUE] = objective if goal.minimises_volume else 1 / objective
        # How far the rows' infeasibility could move the objective.
        doubt = 0.0
        for k in range(2 * m, len(s)):
            doubt += z[k] * max(-residual[k] - s[k], 0.0)
        distance = abs(value - report[BOUND]) + value * doubt / objective
        if report[BOUND] >= cutoff:
            return CUT_OFF
        if distance <= _FINAL_GAP * value:
            return CONVERGED
        if distance <= roughness * min(cutoff - value, tune[4] * value):
            return ROUGH
        if not gap > 1e-13 * objective or max(primal, dual) < 1e-4:
            return STALLED
        report[ITERATIONS] += 1

        start_schur(A, s, z, scaled, M)
        for case in range(cases):
            invert(S_factor[case], inverse[case])
            add_to_schur(at, B, W[case], X[case], inverse[case], squares, wide, M)
        if report[STOP] or not factor_schur(M, dy):
            return STALLED

        # The predictor aims at the optimum. The corrector aims at the central path where the gap is σ times
        # this one, and allows for the predictor's second-order term.
        mu = 0.0
        for corrects in range(2):
            for k in range(len(s)):
                rho[k] = (mu - ds[k] * dz[k]) / s[k] if corrects else 0.0
                dz[k] = rho[k] - z[k] * residual[k] / s[k]
            apply_transposed(A, dz[2 * m :], dy)
            add_multiple(dy, -1.0, c)
            for i in range(m):
                dy[i] += dz[i] - dz[m + i]
            for case in range(cases * corrects):
                multiply(dX[case], dS_inverse[case], R[case])
                for p in range(n):
                    for q in range(n):
                        R[case, p, q] = mu * inverse[case, p, q] - R[case, p, q]
                add_energies(at, B, R[case], dy)
                dy[m] -= inner_product(W[case], R[case])
            solve_lower(M, m + 1, dy)
            solve_upper(M, m + 1, dy)

            apply(A, dy, ds[2 * m :])
            for i in range(m):
                ds[i], ds[m + i] = dy[i], -dy[i]
            for k in range(len(s)):
                ds[k] += residual[k]
                dz[k] = rho[k] - z[k] - z[k] * ds[k] / s[k]
            primal, dual = linear_step(s, ds), linear_step(z, dz)
            steps = np.int64(tune[5 + corrects])
            for case in range(cases):
                slack_matrix(at, B, W[case], dy, dS[case])
                stiffness_product(dS[case], inverse[case], dS_inverse[case])
                multiply(X[case], dS_inverse[case], squares[0])
                _dual_direction(X[case], squares[0], R[case], corrects, dX[case])
                primal = min(primal, matrix_step(S_factor[case], dS[case], steps, work))
                dual = min(dual, matrix_step(X_factor[case], dX[case], steps, work))
            if not corrects:
                primal, dual = min(primal, 1.0), min(dual, 1.0)
                predicted = gap + primal * dot(ds, z) + dual * dot(s, dz) + primal * dual * dot(ds, dz)
                for case in range(cases):
                    predicted += primal * inner_product(dS[case], X[case]) + dual * inner_product(
                        S[case], dX[case]
                    )
                    predicted += primal * dual * inner_product(dS[case], dX[case])
                mu = max(min(max(predicted / gap, 0.0), 1.0) ** tune[7], tune[9]) * gap / order

        damping = tune[8] + (0.99 - tune[8]) * min(primal, dual, 1.0) ** tune[10]
        primal = _advance(S, dS, min(1.0, damping * primal), S_factor)
        dual = _advance(X, dX, min(1.0, damping * dual), X_factor)
        if not (primal > 0 and dual > 0):
            return STALLED
        add_multiple(y, primal, dy)
        add_multiple(s, primal, ds)
        add_multiple(residual, -primal, residual)
        add_multiple(z, dual, dz)

        bound = certify(relaxation, rows, goal, X, z[2 * m : len(z) - 1], new_prices)
        for i in range(m):
            if new_prices[i] > 0:
                reach[i] = min(reach[i], relaxation.lower[i] + 1 / new_prices[i])
            if bound > report[BOUND]:
                prices[i] = new_prices[i]
        report[BOUND] = max(report[BOUND], bound)
    return STALLED


@inner
def _dual_direction(X: Floats, product: Floats, R: Floats, corrects: int, dX: Floats) -> None:
    """dX = sym(R − X dS S⁻¹) − X, where the predictor has no R."""
    n = len(X)
    for p in range(n * corrects):
        for q in range(n):
            product[p, q] -= R[p, q]
    for p in range(n):
        for q in range(p + 1):
            dX[p, q] = dX[q, p] = -X[p, q] - 0.5 * (product[p, q] + product[q, p])


@inner
def _advance(A: Floats, dA: Floats, step: float, factor: Floats) -> float:
    """Move A by the step, shortened until Cholesky confirms it. Returns the step taken, or 0."""
    cases, n, _ = A.shape
    for _ in range(30):
        definite = True
        for case in range(cases):
            for p in range(n):
                for q in range(n):
                    factor[case, p, q] = A[case, p, q] + step * dA[case, p, q]
            definite = definite and cholesky(factor[case])
        if definite:
            for case in range(cases):
                for p in range(n):
                    for q in range(n):
                        A[case, p, q] += step * dA[case, p, q]
            return step
        step *= 0.8
    return 0.0
