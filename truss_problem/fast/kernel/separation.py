"""Finds motions whose cuts a relaxed point violates, or nearly does."""

from __future__ import annotations

import numpy as np

from truss_problem.fast.kernel.compiling import entry, inner
from truss_problem.fast.kernel.cuts import write_cut
from truss_problem.fast.kernel.lapack import add_multiple, dot
from truss_problem.fast.kernel.records import Cuts, Floats, Goal, Ints, Relaxation, Structure
from truss_problem.fast.kernel.reduction import elongation

_NO_STRAIN = 1e-4  # of a member under a motion of size about 1
# A member's share is its area over area_min, at most 1.
_USED_SHARE, _THICK_SHARE = 0.01, 0.98
_NEARLY_LOOSE = 1.5  # a direction that fewer members than this resist gets its cut
_LEAST_VIOLATION = 0.05


@entry
def separate(
    structure: Structure, relaxation: Relaxation, goal: Goal, x: Floats, known: Cuts
) -> tuple[Cuts, float]:
    """The known cuts and new ones, and the largest violation among the new ones, in members."""
    m, n, total = len(x), relaxation.ellipsoids.shape[1], len(structure.lengths)
    count, worst = len(known.counts), 0.0
    cuts = Cuts(np.empty((count + 3 * n, total), np.uint8), np.empty(count + 3 * n))
    for k in range(count):
        cuts.counts[k] = known.counts[k]
        for i in range(total):
            cuts.shares[k, i] = known.shares[k, i]
    shares, position, order = np.empty(m), np.empty(total, np.int64), np.empty(m, np.int64)
    for i in range(total):
        position[i] = -1
    for i in range(m):
        shares[i], position[relaxation.members[i]] = min(x[i] / structure.area_min, 1.0), i
        rank = 0
        for j in range(m):
            rank += (x[j] > x[i]) | ((x[j] == x[i]) & (j < i))
        order[rank] = i

    motions, chosen, work = np.empty((3 * n, n)), np.empty((n, n)), np.empty((3, max(m, n, 3)))
    directions = _loose_directions(structure, relaxation, x, position, motions[n:], work[0])
    loose = _loose_motions(relaxation, shares, order, motions[:n], np.empty(n, np.int64), work[0])
    strained, sequence = np.empty((loose, m)), np.empty(loose, np.int64)
    for j in range(loose):
        for i in range(m):
            strained[j, i] = abs(elongation(relaxation.rows, relaxation.columns, i, motions[j])) > _NO_STRAIN

    for candidate in range(directions + loose):
        size = (
            1
            if candidate < directions
            else _grow_set(strained, shares, candidate - directions, sequence, work[0, :m])
        )
        for j in range(size):
            source = n + candidate if candidate < directions else sequence[j]
            for p in range(n):
                chosen[j, p] = motions[source, p]
        if size:
            violation = write_cut(structure, relaxation, goal.strength, x, chosen[:size], cuts, count, work)
            count, worst = count + (violation > -np.inf), max(worst, violation)
    return Cuts(cuts.shares[:count], cuts.counts[:count]), worst


@inner
def _loose_directions(
    structure: Structure, relaxation: Relaxation, x: Floats, position: Ints, motions: Floats, normal: Floats
) -> int:
    """Motions of one present joint, across a member or in space across a pair, that little resists."""
    W, d, found = relaxation.ellipsoids[0], relaxation.joint_rows.shape[1], 0
    least = _USED_SHARE * structure.area_min
    for k in range(len(relaxation.joint_rows) if structure.radius > 0 else 0):
        present = False
        for row in relaxation.joint_rows[k]:
            present |= row >= 0 and W[row, row] > 0
        members = structure.incident[structure.first_incident[k] : structure.first_incident[k + 1]]
        for first in members[: len(members) * present]:
            for second in members:
                paired = second < first if d == 3 else second == first
                if not paired or min(position[first], position[second]) < 0 or found == len(motions):
                    continue
                if min(x[position[first]], x[position[second]]) < least:
                    continue
                a, b, motion = structure.directions[first], structure.directions[second], motions[found]
                for p in range(len(motion)):
                    motion[p] = 0.0
                for axis in range(d):
                    after, last = (axis + 1) % d, (axis + 2) % d
                    normal[axis] = (
                        a[after] * b[last] - a[last] * b[after] if d == 3 else a[after] * (1 - 2 * axis)
                    )
                    if relaxation.joint_rows[k, axis] >= 0:
                        motion[relaxation.joint_rows[k, axis]] = normal[axis]
                resistance = 0.0
                for member in members:
                    i = position[member]
                    if (
                        i >= 0
                        and abs(elongation(relaxation.rows, relaxation.columns, i, motion)) > _NO_STRAIN
                    ):
                        resistance += np.inf if relaxation.lower[i] > 0 else x[i] / structure.area_min
                # A cut that was written for the same direction before is recognised later.
                found += resistance < _NEARLY_LOOSE and dot(motion, motion) > _NO_STRAIN
    return found


@inner
def _loose_motions(
    relaxation: Relaxation, shares: Floats, order: Ints, motions: Floats, roles: Ints, strains: Floats
) -> int:
    """Fill `motions` with a basis of those that strain no thick member, and return how many there are.

    Gauss-Jordan elimination, thickest member first. A motion of unloaded rows alone is spent on the first
    member that it strains, so undecided joints just follow along. In a second sweep, each thin member that is
    independent of the thicker ones is left strained by one motion only.
    """
    n, W = len(motions), relaxation.ellipsoids[0]
    unloaded, loose, stopped = 0, 1, 2
    for j in range(n):
        roles[j] = loose if W[j, j] > 0 else unloaded
        for p in range(n):
            motions[j, p] = 1.0 * (p == j)
    left = n
    for sweep in range(2):
        for i in order:
            is_thick = shares[i] >= _THICK_SHARE
            if sweep == 1 and is_thick:
                continue
            pivot, best = -1, 0.0
            for j in range(left):
                strains[j] = elongation(relaxation.rows, relaxation.columns, i, motions[j])
                size = abs(strains[j])
                if size > _NO_STRAIN and (
                    roles[j] == unloaded or (roles[j] == loose and (sweep == 1 or is_thick))
                ):
                    size *= 1e12 if roles[j] == unloaded else 1.0
                    if size > best:
                        pivot, best = j, size
            if pivot < 0:
                continue
            for j in range(left):
                if j != pivot and abs(strains[j]) > 1e-14:
                    add_multiple(motions[j], -strains[j] / strains[pivot], motions[pivot])
            if sweep == 1 and roles[pivot] == loose:
                roles[pivot] = stopped
            else:
                left -= 1
                roles[pivot] = roles[left]
                for p in range(n):
                    motions[pivot, p] = motions[left, p]
    return left


@inner
def _grow_set(strained: Floats, shares: Floats, seed: int, sequence: Ints, uncounted: Floats) -> int:
    """Grow a set of motions from the seed, adding each time the one that strains the fewest new members.

    Returns the size at which the set's cut is best violated, or 0. `sequence` gets the motions' order.
    """
    for j in range(len(sequence)):
        sequence[j] = j
    for i in range(len(shares)):
        uncounted[i] = shares[i]
    best_size, best, counted, pick = 0, 0.0, 0.0, seed
    for size in range(1, len(sequence) + 1):
        sequence[size - 1], sequence[pick] = sequence[pick], sequence[size - 1]
        added = strained[sequence[size - 1]]
        counted += dot(added, uncounted)
        for i in range(len(shares)):
            uncounted[i] *= 1 - added[i]
        violation = size - counted
        if violation > _LEAST_VIOLATION and violation / np.sqrt(size) > best:
            best_size, best = size, violation / np.sqrt(size)
        cheapest = np.inf
        for j in range(size, len(sequence)):
            cost = dot(strained[sequence[j]], uncounted)
            # Only motions that share a member with the set: the others make cuts of their own.
            if cost < cheapest and cost < dot(strained[sequence[j]], shares) - _USED_SHARE:
                pick, cheapest = j, cost
        if cheapest == np.inf:
            break
    return best_size
