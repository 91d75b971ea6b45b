"""The Newton system of the interior-point method, in the HKM direction.

The unknowns are y = (x, λ). Matrix constraints are S = K(x) − λ W ⪰ 0, one for each load case, with
multipliers X. Linear ones are s = (x − lower, upper − x, A y − b) ≥ 0, with multipliers z.
"""

from __future__ import annotations

import numpy as np

from truss_problem.fast.kernel.compiling import inner
from truss_problem.fast.kernel.lapack import add_multiple, cholesky, dot, gram, inner_product, multiply
from truss_problem.fast.kernel.records import Floats, Ints
from truss_problem.fast.kernel.reduction import elongation, stiffness

# Above this order, skipping the zeros of a stiffness matrix beats the dense product.
_SPARSE_ORDER = 72


@inner
def slack_matrix(rows: Ints, columns: Floats, W: Floats, y: Floats, out: Floats) -> None:
    """out = K(x) − λ W."""
    strength = y[len(rows)]
    for p in range(len(W)):
        for q in range(len(W)):
            out[p, q] = -strength * W[p, q]
    stiffness(rows, columns, y, out)


@inner
def sparse_product(A: Floats, B: Floats, out: Floats) -> None:
    """out = A B, for an A that is mostly zeros."""
    n = len(A)
    for p in range(n):
        for q in range(n):
            out[p, q] = 0.0
        for k in range(n):
            weight = A[p, k]
            if weight != 0:
                for q in range(n):
                    out[p, q] += weight * B[k, q]


@inner
def stiffness_product(A: Floats, B: Floats, out: Floats) -> None:
    if len(A) > _SPARSE_ORDER:
        sparse_product(A, B, out)
    else:
        multiply(A, B, out)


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
    XB, SB, WX, WS = wide[0], wide[1], squares[0], squares[1]
    _times_columns(rows, columns, X, squares[0, 0], XB)
    _times_columns(rows, columns, inverse, squares[0, 0], SB)
    for i in range(m):
        _add_schur_row(rows, columns, i, XB, SB, M)
    sparse_product(W, X, WX)
    sparse_product(W, inverse, WS)
    for p in range(n):
        if W[p, p] != 0:
            for i in range(m):
                M[i, m] -= XB[p, i] * elongation(rows, columns, i, WS[p])
            for q in range(n):
                M[m, m] += WX[p, q] * WS[q, p]


@inner
def _times_columns(rows: Ints, columns: Floats, X: Floats, work: Floats, out: Floats) -> None:
    """out = X B."""
    n = len(X)
    for i in range(len(rows)):
        for p in range(n):
            work[p] = 0.0
        for e in range(0, rows.shape[1], 2):
            first, second = X[rows[i, e]], X[rows[i, e + 1]]
            a, b = columns[i, e], columns[i, e + 1]
            for p in range(n):
                work[p] += a * first[p] + b * second[p]
        for p in range(n):
            out[p, i] = work[p]


@inner
def _add_schur_row(rows: Ints, columns: Floats, i: int, XB: Floats, SB: Floats, M: Floats) -> None:
    """Written out for each number of entries, so that the loop runs in registers."""
    at, b, out = rows[i], columns[i], M[i, i : len(rows)]
    x0, x1, x2, x3 = XB[at[0], i:], XB[at[1], i:], XB[at[2], i:], XB[at[3], i:]
    s0, s1, s2, s3 = SB[at[0], i:], SB[at[1], i:], SB[at[2], i:], SB[at[3], i:]
    b0, b1, b2, b3 = b[0], b[1], b[2], b[3]
    if len(b) == 4:
        for j in range(len(out)):
            left = b0 * x0[j] + b1 * x1[j] + b2 * x2[j] + b3 * x3[j]
            out[j] += left * (b0 * s0[j] + b1 * s1[j] + b2 * s2[j] + b3 * s3[j])
    else:
        x4, x5, s4, s5, b4, b5 = XB[at[4], i:], XB[at[5], i:], SB[at[4], i:], SB[at[5], i:], b[4], b[5]
        for j in range(len(out)):
            left = b0 * x0[j] + b1 * x1[j] + b2 * x2[j] + b3 * x3[j] + b4 * x4[j] + b5 * x5[j]
            out[j] += left * (b0 * s0[j] + b1 * s1[j] + b2 * s2[j] + b3 * s3[j] + b4 * s4[j] + b5 * s5[j])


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
