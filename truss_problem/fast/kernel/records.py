"""The data that Python and the kernel hand each other. Nothing here has a unit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Decisions = NDArray[np.int8]  # one for each member, then one for each joint

ABSENT, UNDECIDED, PRESENT = -1, 0, 1
# A cut's coefficients are whole multiples of 1 / (FULL_SHARE · area_min), so that each fits in a byte.
FULL_SHARE = 255
# No component of a member's direction is further than this from the true one.
DIRECTION_ERROR = 2.0**-44


class Structure(NamedTuple):
    """The whole problem."""

    ends: Ints  # member × its two joints
    columns: Floats  # member × the axes of both its joints: b, with 0 on held axes
    lengths: Floats
    directions: Floats
    free: NDArray[np.bool_]  # joint × axis
    loads: Floats  # case × joint × axis
    incident: Ints  # the members at joint k are incident[first_incident[k] : first_incident[k + 1]]
    first_incident: Ints
    area_min: float
    area_max: float
    radius: float


class Goal(NamedTuple):
    """A design counts if it has at most `volume` and at least `strength`, which is λ = 1 / compliance.

    One of the two is the problem's limit, and the other is the cutoff.
    """

    minimises_volume: bool
    volume: float
    strength: float


class Relaxation(NamedTuple):
    """K(x) ⪰ λ W for each load case and lower ≤ x ≤ upper, on the members and rows that a node has left."""

    members: Ints  # their numbers in the structure
    rows: Ints  # member × entry: where `columns` stand in K
    columns: Floats
    lengths: Floats
    lower: Floats
    upper: Floats
    ellipsoids: Floats  # case × row × row: W
    joint_rows: Ints  # joint × axis: its row, or -1


class Cuts(NamedTuple):
    """Σ shares[c, i] x_i / (FULL_SHARE · area_min) ≥ counts[c], over all members of the structure."""

    shares: NDArray[np.uint8]
    counts: Floats


class Rows(NamedTuple):
    """G x ≥ h over the members of a relaxation."""

    G: Floats
    h: Floats
