"""How far a point may lie outside the cones and still count as feasible."""

from __future__ import annotations

import numpy as np

from _bnb_support.conic import Cones, smat

_ABSOLUTE = 1e-6
_RELATIVE = 1e-8
# A continuous variable near 0 is known to about this, however large its coefficient.
_RESOLUTION = 1e-12


def allowance(sizes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The violation allowed to each row. Rows in small units get less.

    `sizes` sums the magnitudes of a row's terms, and `weights` those of its continuous variables'
    coefficients. Integers are exact, so a big-M times 0 earns nothing.
    """
    return np.maximum(_ABSOLUTE * np.minimum(sizes + weights, 1.0), _RELATIVE * sizes + _RESOLUTION * weights)


def in_cones(slack: np.ndarray, allowed: np.ndarray, cones: Cones) -> bool:
    zero, linear = slice(cones.zero), slice(cones.linear)
    return bool(
        np.all(slack[zero] <= allowed[zero])
        and np.all(slack[linear] >= -allowed[linear])
        and all(in_second_order_cone(slack[rows], allowed[rows]) for rows in cones.second_order_rows())
        and all(in_psd_cone(slack[rows], allowed[rows]) for rows in cones.psd_rows())
    )


def in_second_order_cone(slack: np.ndarray, allowed: np.ndarray) -> bool:
    return bool(np.linalg.norm(slack[1:]) - slack[0] <= allowed.max())


def in_psd_cone(slack: np.ndarray, allowed: np.ndarray) -> bool:
    """Whether the matrix is PSD once each diagonal entry gains the largest allowance of its row."""
    shift = smat(allowed).max(axis=1)
    used = np.flatnonzero(shift > 0)
    scale = shift[used] ** -0.5
    scaled = smat(slack)[np.ix_(used, used)] * scale * scale[:, None]
    return not len(used) or bool(np.linalg.eigvalsh(scaled)[0] >= -1)
