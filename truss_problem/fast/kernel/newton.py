"""The Newton system of the interior-point method, in the HKM direction.

The unknowns are y = (x, λ). Matrix constraints are S = K(x) − λ W ⪰ 0, one for each load case, with
multipliers X. Linear ones are s = (x − lower, upper − x, A y − b) ≥ 0, with multipliers z.
"""

from __future__ import annotations

import numpy as np

from truss_problem.fast.kernel.certificate import add_energies
from truss_problem.fast.kernel.compiling import inline, inner
from truss_problem.fast.kernel.lapack import (
    add_multiple,
    apply,
    apply_transposed,
    cholesky,
    gram,
    inner_product,
    multiply,
)
from truss_problem.fast.kernel.records import Floats, Ints
from truss_problem.fast.kernel.reduction import stiffness

# Above this order, skipping the zeros of a stiffness matrix beats the dense product.
_SPARSE_ORDER = 90


@inner
def slack_matrix(rows: Ints, columns: Floats, W: Floats, y: Floats, out: Floats) -> None:
    """out = K(x) − λ W."""
    strength = y[len(rows)]
    for p in range(len(W)):
        for q in range(len(W)):
            out[p, q] = -strength * W[p, q]
    stiffness(rows, columns, y, out)


@inner
def _stiffness_product(A: Floats, B: Floats, out: Floats) -> None:
    """out = A B, for an A that is mostly zeros."""
    n = len(A)
    if n <= _SPARSE_ORDER:
        multiply(A, B, out)
        return
    for p in range(n):
        for q in range(n):
            out[p, q] = 0.0
        for k in range(n):
            weight = A[p, k]
            if weight != 0:
                for q in range(n):
                    out[p, q] += weight * B[k, q]


@inner
def start_schur(A: Floats, s: Floats, z: Floats, scaled: Floats, M: Floats) -> None:
    """The linear constraints' part of the Schur complement."""
    m = len(M) - 1
    for k in range(len(A)):
        weight = np.sqrt(z[2 * m + k] / s[2 * m + k])
        for i in range(m + 1):
            scaled[k, i] = weight * A[k, i]
    gram(scaled, M)
    for i in range(m):
        M[i, i] += z[i] / s[i] + z[m + i] / s[m + i]


@inner
def add_to_schur(
    rows: Ints,
    columns: Floats,
    W: Floats,
    X: Floats,
    inverse: Floats,
    squares: Floats,
    wide: Floats,
    M: Floats,
) -> None:
    """M += (BᵀXB) ∘ (BᵀS⁻¹B), bordered by λ's column. B has at most six entries a column, so it is O(m²)."""
    m, n = len(rows), len(W)
    XB, SB, left, border = wide[0], wide[1], wide[0, n], wide[1, n]
    _times_columns(rows, columns, X, squares[0, 0], XB)
    _times_columns(rows, columns, inverse, squares[0, 0], SB)
    for i in range(m):
        # Starting left of the diagonal makes the length a whole number of vector operations.
        start = max(m - (m - i + 15) // 16 * 16, 0)
        _combine(rows[i], columns[i], XB, start, left[start:])
        _combine(rows[i], columns[i], SB, start, border[start:])
        _add_product(M[i, start:m], 1.0, left[start:], border[start:])

    WX, WS = squares[0], squares[1]
    for i in range(m):
        border[i] = 0.0
    for p in range(n):
        for q in range(n):
            WX[p, q] = WS[p, q] = 0.0
        for q in range(n if W[p, p] != 0 else 0):
            if W[p, q] != 0:
                _add_product(border, W[p, q], XB[p], SB[q])
                add_multiple(WX[p], W[p, q], X[q])
                add_multiple(WS[p], W[p, q], inverse[q])
    for i in range(m):
        M[i, m] -= border[i]
    for p in range(n):
        for q in range(n if W[p, p] != 0 else 0):
            M[m, m] += WX[p, q] * WS[q, p]


@inner
def _times_columns(rows: Ints, columns: Floats, X: Floats, work: Floats, out: Floats) -> None:
    """out = X B."""
    for i in range(len(rows)):
        _combine(rows[i], columns[i], X, np.int64(0), work)
        for p in range(len(X)):
            out[p, i] = work[p]


@inline
def _combine(at: Ints, b: Floats, A: Floats, start: int | np.int64, out: Floats) -> None:
    """out = bᵀ A from column `start` on, for a b whose four or six entries stand in the rows `at`."""
    r0, r1, r2, r3 = A[at[0], start:], A[at[1], start:], A[at[2], start:], A[at[3], start:]
    b0, b1, b2, b3 = b[0], b[1], b[2], b[3]
    for j in range(len(out)):
        out[j] = b0 * r0[j] + b1 * r1[j] + b2 * r2[j] + b3 * r3[j]
    if len(b) == 6:
        r0, r1, b0, b1 = A[at[4], start:], A[at[5], start:], b[4], b[5]
        for j in range(len(out)):
            out[j] += b0 * r0[j] + b1 * r1[j]


@inline
def _add_product(out: Floats, weight: float, u: Floats, v: Floats) -> None:
    for j in range(len(out)):
        out[j] += weight * u[j] * v[j]


@inner
def factor_schur(M: Floats, diagonal: Floats) -> bool:
    """Factor M in place. Near the optimum it can be singular to working precision: then lift its diagonal."""
    for i in range(len(M)):
        diagonal[i] = M[i, i]
        for j in range(i):
            M[i, j] = M[j, i]
    lift = 1e-13
    while not cholesky(M):
        if lift > 1e-8:
            return False
        for i in range(len(M)):
            M[i, i] = diagonal[i] * (1 + lift)
            for j in range(i):
                M[j, i] = M[i, j]
        lift *= 100
    return True


@inner
def linear_right_side(
    A: Floats,
    c: Floats,
    s: Floats,
    z: Floats,
    residual: Floats,
    mu: float,
    ds: Floats,
    dz: Floats,
    rho: Floats,
    out: Floats,
) -> None:
    """Start the right side of M dy. ρ is what z + dz would be if s stood still; it is 0 for the predictor."""
    m = len(c) - 1
    for k in range(len(s)):
        rho[k] = (mu - ds[k] * dz[k]) / s[k] if mu else 0.0
        dz[k] = rho[k] - z[k] * residual[k] / s[k]
    apply_transposed(A, dz[2 * m :], out)
    add_multiple(out, -1.0, c)
    for i in range(m):
        out[i] += dz[i] - dz[m + i]


@inner
def add_corrector(
    rows: Ints,
    columns: Floats,
    W: Floats,
    inverse: Floats,
    dX: Floats,
    dS_inverse: Floats,
    mu: float,
    R: Floats,
    out: Floats,
) -> None:
    """R = μ S⁻¹ − dX dS S⁻¹ from the predictor's directions, and its part of the right side."""
    multiply(dX, dS_inverse, R)
    for p in range(len(R)):
        for q in range(len(R)):
            R[p, q] = mu * inverse[p, q] - R[p, q]
    add_energies(rows, columns, R, out)
    out[len(rows)] -= inner_product(W, R)


@inner
def linear_directions(
    A: Floats, s: Floats, z: Floats, residual: Floats, rho: Floats, dy: Floats, ds: Floats, dz: Floats
) -> None:
    m = len(dy) - 1
    apply(A, dy, ds[2 * m :])
    for i in range(m):
        ds[i], ds[m + i] = dy[i], -dy[i]
    for k in range(len(s)):
        ds[k] += residual[k]
        dz[k] = rho[k] - z[k] - z[k] * ds[k] / s[k]


@inner
def matrix_directions(
    rows: Ints,
    columns: Floats,
    W: Floats,
    X: Floats,
    inverse: Floats,
    R: Floats,
    corrects: int,
    dy: Floats,
    dS: Floats,
    dS_inverse: Floats,
    dX: Floats,
) -> None:
    """dS from dy, and dX = sym(R − X dS S⁻¹) − X, where the predictor has no R."""
    slack_matrix(rows, columns, W, dy, dS)
    _stiffness_product(dS, inverse, dS_inverse)
    multiply(X, dS_inverse, dX)
    for p in range(len(X) * corrects):
        add_multiple(dX[p], -1.0, R[p])
    for p in range(len(X)):
        for q in range(p + 1):
            dX[p, q] = dX[q, p] = -X[p, q] - 0.5 * (dX[p, q] + dX[q, p])
