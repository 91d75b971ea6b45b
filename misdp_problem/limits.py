"""The sizes beyond which a problem is refused, before memory is taken for it. docs/misdp.md lists them."""

from __future__ import annotations

import numpy as np

from _bnb_support.conic import triangle
from bnb_core import InputError
from misdp_problem.model import Misdp

MOST_BYTES = 256 * 2**20  # of a file, packed or unpacked
LONGEST_LINE = 32 * 2**20
MOST_VARIABLES = 1_000_000  # each entry in the triangle of a PSD variable is one
MOST_ROWS = 5_000_000  # each entry in the triangle of a PSD block is one
MOST_ENTRIES = 10_000_000
LARGEST_SIDE = 2_000
# Clarabel factorises a dense matrix of side n(n+1)/2 for each dense part of side n: about 4 GB at this n.
LARGEST_DENSE_SIDE = 150


def require_solvable_blocks(problem: Misdp) -> None:
    """Refuse a block that would exhaust the memory, which in Clarabel ends the process without a word."""
    used = (np.diff(problem.A.indptr) > 0) | (problem.b != 0)
    for rows, side in zip(problem.cones.psd_rows(), problem.cones.psd, strict=True):
        if side > LARGEST_DENSE_SIDE:
            i, k, _ = triangle(side)
            pattern = np.eye(side, dtype=bool)
            pattern[i, k] = pattern[k, i] = used[rows] | (i == k)
            if _fills_beyond(pattern, LARGEST_DENSE_SIDE):
                raise InputError(
                    f"a PSD block of side {side} is too dense: it does not split into parts of side "
                    f"{LARGEST_DENSE_SIDE} or less, which is the limit"
                )


def _fills_beyond(pattern: np.ndarray, limit: int) -> bool:
    """Whether elimination by minimum degree, as in a chordal decomposition, meets a larger clique."""
    degrees = pattern.sum(axis=1).astype(float)
    for _ in range(len(pattern)):
        index = int(np.argmin(degrees))
        if degrees[index] > limit:
            return True
        clique = np.flatnonzero(pattern[index])
        pattern[np.ix_(clique, clique)] = True
        pattern[clique, index] = False
        degrees[clique] = pattern[clique].sum(axis=1)
        degrees[index] = np.inf
    return False
