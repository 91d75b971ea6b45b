"""Decisions that follow from a certificate's prices."""

from __future__ import annotations

import numpy as np

from truss_problem.fast.kernel.compiling import entry
from truss_problem.fast.kernel.lapack import add_multiple, dot
from truss_problem.fast.kernel.records import (
    ABSENT,
    PRESENT,
    UNDECIDED,
    Decisions,
    Floats,
    Relaxation,
    Structure,
)


@entry
def fix_by_price(
    structure: Structure, relaxation: Relaxation, prices: Floats, reach: Floats, decided: Decisions
) -> None:
    """Decide, in place, each member and joint whose other state would use up all room below the cutoff."""
    total, (joints, d) = len(structure.lengths), structure.free.shape
    costs = np.empty(total)
    for i in range(total):
        costs[i] = np.inf
    for j, i in enumerate(relaxation.members):
        costs[i] = max(prices[j], 0.0) * (structure.area_min - relaxation.lower[j])
        if decided[i] == UNDECIDED and (costs[i] > 1 or reach[j] < structure.area_min):
            decided[i], costs[i] = ABSENT, np.inf
        elif decided[i] == UNDECIDED and -prices[j] * relaxation.upper[j] > 1:
            decided[i] = PRESENT

    # A present joint has a member for each free axis, and no two of them in line.
    for k in range(joints if structure.radius > 0 else 0):
        axes = 0
        for axis in range(d):
            axes += structure.free[k, axis]
        if decided[total + k] != UNDECIDED or axes < 2:
            continue
        members = structure.incident[structure.first_incident[k] : structure.first_incident[k + 1]]
        cheapest = np.inf
        for first in members:
            for second in members:
                if second < first and costs[first] + costs[second] < cheapest:
                    apart = 0.0
                    sign = np.sign(dot(structure.directions[first], structure.directions[second]))
                    for axis in range(d):
                        apart += abs(
                            structure.directions[first, axis] - sign * structure.directions[second, axis]
                        )
                    if apart > 1e-12:
                        cheapest = costs[first] + costs[second]
        if cheapest > 1:
            decided[total + k] = ABSENT
