"""What keeps a relaxed point from being a design."""

from __future__ import annotations

import numpy as np

from truss_problem.fast.kernel.compiling import entry
from truss_problem.fast.kernel.records import UNDECIDED, Decisions, Floats, Structure

ITEM, VIOLATION, VALUE, TO_PRESENT, TO_ABSENT, LIKELY_ABSENT = range(6)

_JOINT_NOISE = 5.0  # several members meet at a joint, so its noise is this many times a member's
_LIKELY_JOINT, _LIKELY_MEMBER = 3.0, 0.3  # in thin areas
# Measured: the bound rises a little slower than in proportion to a joint's toll or to its usage.
_GAIN_POWER = 0.7


@entry
def violated(
    structure: Structure, decided: Decisions, areas: Floats, thin: float, tolls: Floats, noise: float
) -> Floats:
    """A row for each used joint that is undecided, or else for each area inside (0, area_min)."""
    m, joints = len(areas), len(structure.free)
    table, usage, found, busiest = np.empty((max(m, joints), 6)), np.empty(joints), 0, 0.0
    for k in range(joints):
        usage[k], exposed = 0.0, False
        for free in structure.free[k]:
            exposed |= free and structure.radius > 0 and decided[m + k] == UNDECIDED
        for i in structure.incident[structure.first_incident[k] : structure.first_incident[k + 1]]:
            usage[k] += exposed * areas[i] / thin
        busiest = max(busiest, usage[k])
    for k in range(joints):
        if usage[k] > _JOINT_NOISE * noise:
            row, share = table[found], usage[k] / busiest
            row[ITEM], row[VIOLATION], row[VALUE], row[LIKELY_ABSENT] = (
                m + k,
                share * tolls[k],
                share,
                usage[k] < _LIKELY_JOINT,
            )
            row[TO_PRESENT], row[TO_ABSENT] = tolls[k] ** _GAIN_POWER, share**_GAIN_POWER
            found += 1
    for i in range(m if found == 0 and structure.area_min > 0 else 0):
        share = areas[i] / structure.area_min
        if decided[i] == UNDECIDED and noise < share < 1 - noise:
            row = table[found]
            row[ITEM], row[VIOLATION], row[VALUE], row[LIKELY_ABSENT] = (
                i,
                min(share, 1 - share),
                share,
                share < _LIKELY_MEMBER,
            )
            row[TO_PRESENT], row[TO_ABSENT] = 1 - share, share
            found += 1
    return table[:found]
