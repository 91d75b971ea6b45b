"""Cuts that count the members needed to stop a set of motions.

Take k motions U with λ UᵀWU = I, where λ is the goal's strength, and let c_i = Uᵀb_i. A design that meets the
goal has Σ x_i c_i c_iᵀ ⪰ I. The members' leverages in that sum add up to k, and each is at most 1 and at most
x_i ‖c_i‖². As an area is 0 or at least area_min,

    Σ x_i min(1 / area_min, ‖c_i‖²) ≥ k.

This holds for any U, so the tolerances used to find a good one cannot make a cut wrong. One motion of one joint
gives a direction cut, one of many joints a mechanism cut, and all motions together Maxwell's count.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from truss_problem.fast.kernel.compiling import entry, inner
from truss_problem.fast.kernel.lapack import add_multiple, apply, dot
from truss_problem.fast.kernel.records import (
    FULL_SHARE,
    Cuts,
    Floats,
    Goal,
    Ints,
    Relaxation,
    Rows,
    Structure,
)
from truss_problem.fast.kernel.reduction import elongation

_NO_STRAIN = 1e-4  # of a member under a motion of size about 1


@entry
def separate(
    structure: Structure,
    relaxation: Relaxation,
    goal: Goal,
    x: Floats,
    order: Ints,
    cuts: Cuts,
    known: int,
    tune: Floats,
) -> tuple[int, float]:
    """Append to the first `known` cuts those that x violates or nearly does. `order` lists members by falling x.

    Returns the new number of cuts and the largest violation among the new ones, in members.
    """
    m, n = len(x), relaxation.ellipsoids.shape[1]
    motions, chosen, work = np.empty((n, n)), np.empty((n, n)), np.empty((3, max(m, n)))
    share = np.empty(m)
    for i in range(m):
        share[i] = min(x[i] / structure.area_min, 1.0)
    count, worst = known, 0.0

    # Direction cuts: a present joint moves at right angles to a member, or in space to a pair of them.
    W, d = relaxation.ellipsoids[0], relaxation.joint_rows.shape[1]
    position, direction = np.empty(len(structure.lengths), np.int64), np.empty(3)
    for i in range(len(position)):
        position[i] = -1
    for i in range(m):
        position[relaxation.members[i]] = i
    for k in range(len(relaxation.joint_rows) if structure.radius > 0 else 0):
        present = False
        for row in relaxation.joint_rows[k]:
            present |= row >= 0 and W[row, row] > 0
        members = structure.incident[structure.first_incident[k] : structure.first_incident[k + 1]]
        for first in members[: len(members) * present]:
            for second in members[: len(members) if d == 3 else 1]:
                if position[first] < 0 or share[position[first]] < tune[11]:
                    continue
                if d == 3 and (second >= first or position[second] < 0 or share[position[second]] < tune[11]):
                    continue
                _normal(structure, first, second, direction)
                motion, resistance = chosen[0], 0.0
                for p in range(n):
                    motion[p] = 0.0
                for axis in range(d):
                    if relaxation.joint_rows[k, axis] >= 0:
                        motion[relaxation.joint_rows[k, axis]] = direction[axis]
                for member in members:
                    i = position[member]
                    if (
                        i >= 0
                        and abs(elongation(relaxation.rows, relaxation.columns, i, motion)) > _NO_STRAIN
                    ):
                        resistance += x[i] / structure.area_min + 9.0 * (relaxation.lower[i] > 0)
                if resistance < tune[12]:
                    violation = _add_cut(structure, relaxation, goal, x, chosen[:1], cuts, count, work)
                    if violation > -np.inf:
                        count, worst = count + 1, max(worst, violation)

    # Mechanism cuts: each of `motions` is stopped by one thin member. Look for sets with too few others.
    loose = _loose_motions(relaxation, share, order, motions, np.empty(n, np.int64), work[0], tune[13])
    strained = np.empty((loose, m))
    for j in range(loose):
        for i in range(m):
            strained[j, i] = abs(elongation(relaxation.rows, relaxation.columns, i, motions[j])) > _NO_STRAIN
    sequence = np.empty(loose, np.int64)
    for seed in range(loose):
        size = _grow_set(strained, share, seed, sequence, work[0, :m], tune[14], tune[15])
        for j in range(size):
            for p in range(n):
                chosen[j, p] = motions[sequence[j], p]
        if size:
            violation = _add_cut(structure, relaxation, goal, x, chosen[:size], cuts, count, work)
            if violation > -np.inf:
                count, worst = count + 1, max(worst, violation)
    return count, worst


@inner
def _normal(structure: Structure, first: int, second: int, out: Floats) -> None:
    """A vector at right angles to the first member, and in space to the second too."""
    a, b = structure.directions[first], structure.directions[second]
    if len(a) == 2:
        out[0], out[1] = -a[1], a[0]
    else:
        out[0], out[1], out[2] = (
            a[1] * b[2] - a[2] * b[1],
            a[2] * b[0] - a[0] * b[2],
            a[0] * b[1] - a[1] * b[0],
        )


@inner
def _loose_motions(
    relaxation: Relaxation,
    share: Floats,
    order: Ints,
    motions: Floats,
    roles: Ints,
    strains: Floats,
    thick: float,
) -> int:
    """Fill `motions` with a basis of those that strain no thick member, and return how many there are.

    Gauss-Jordan elimination, thickest member first. A motion of unloaded rows alone is spent on the first
    member that it strains, so undecided joints just follow along. Each thin member that is independent of the
    thicker ones ends up strained by one motion only.
    """
    n, W = len(motions), relaxation.ellipsoids[0]
    idle, loose, stopped = 0, 1, 2
    for j in range(n):
        roles[j] = loose if W[j, j] > 0 else idle
        for p in range(n):
            motions[j, p] = 1.0 * (p == j)
    left = n
    for sweep in range(2):
        for i in order:
            is_thick = share[i] >= thick
            if sweep == 1 and is_thick:
                continue
            pivot, best = -1, 0.0
            for j in range(left):
                strains[j] = elongation(relaxation.rows, relaxation.columns, i, motions[j])
                size = abs(strains[j])
                if size > _NO_STRAIN and (roles[j] == idle or (roles[j] == loose and (sweep or is_thick))):
                    size *= 1e12 if roles[j] == idle else 1.0
                    if size > best:
                        pivot, best = j, size
            if pivot < 0:
                continue
            for j in range(left):
                if j != pivot and abs(strains[j]) > 1e-13:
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
def _grow_set(
    strained: Floats, share: Floats, seed: int, sequence: Ints, uncounted: Floats, least: float, power: float
) -> int:
    """Grow a set of motions from the seed, cheapest first. Returns the size at which it is best violated, or 0."""
    for j in range(len(sequence)):
        sequence[j] = j
    for i in range(len(share)):
        uncounted[i] = share[i]
    best_size, best, total, pick = 0, 0.0, 0.0, seed
    for size in range(1, len(sequence) + 1):
        sequence[size - 1], sequence[pick] = sequence[pick], sequence[size - 1]
        added = strained[sequence[size - 1]]
        total += dot(added, uncounted)
        for i in range(len(share)):
            uncounted[i] *= 1 - added[i]
        if size - total > least and (size - total) / size**power > best:
            best_size, best = size, (size - total) / size**power
        cheapest = np.inf
        for j in range(size, len(sequence)):
            motion = strained[sequence[j]]
            cost = dot(motion, uncounted)
            # Only motions that share a member with the set: others make cuts of their own.
            if cost < cheapest and cost < dot(motion, share) - 0.01:
                pick, cheapest = j, cost
        if cheapest == np.inf:
            break
    return best_size


@inner
def _add_cut(
    structure: Structure,
    relaxation: Relaxation,
    goal: Goal,
    x: Floats,
    U: Floats,
    cuts: Cuts,
    count: int,
    work: Floats,
) -> float:
    """Write the cut of the motions U in place `count`, and return its violation; −∞ if it is not worth keeping."""
    if count == len(cuts.counts):
        return -np.inf
    m, n, W = len(x), U.shape[1], relaxation.ellipsoids[0]
    energies, loads = work[1, :m], work[2, :n]
    for i in range(m):
        energies[i] = 0.0
    k = 0.0
    for j in range(len(U)):
        # Gram-Schmidt in W's inner product. A motion that has lost most of its size is left out.
        u, size, scale = U[j], 0.0, 0.0
        for p in range(n):
            scale += W[p, p] * u[p] ** 2
        for p in range(n):
            loads[p] = dot(W[p], u) if W[p, p] > 0 and u[p] != 0 or (W[p, p] > 0 and len(U) > 1) else 0.0
        size = dot(loads, u)
        if not size > 1e-6 * max(scale, work[0, 0] * 0):
            continue
        k += 1
        for later in range(j + 1, len(U)):
            add_multiple(U[later], -dot(loads, U[later]) / size, u)
        for i in range(m):
            energies[i] += elongation(relaxation.rows, relaxation.columns, i, u) ** 2 / (size * goal.strength)

    shares, met = cuts.shares[count], 0.0
    for i in range(len(shares)):
        shares[i] = 0
    for i in range(m):
        most = energies[i] * relaxation.upper[i] if energies[i] > 0 else 0.0
        if most < 1e-3:
            k -= most
        elif x[i] * energies[i] > 1 and x[i] > 1.01 * structure.area_min:
            k -= 1
        else:
            level = np.ceil(FULL_SHARE * min(1.0, 1.001 * structure.area_min * energies[i]))
            shares[relaxation.members[i]] = level
            met += level * x[i] / (FULL_SHARE * structure.area_min)
    cuts.counts[count] = k - 1e-9
    if k < 0.01:
        return -np.inf
    for other in range(count):
        # An earlier cut on the same members or fewer, with the same count, makes this one idle.
        same = cuts.counts[other] > k - 0.01
        for i in relaxation.members:
            if not same:
                break
            same = cuts.shares[other, i] <= shares[i] + 8 * (shares[i] > 0)
        if same:
            return -np.inf
    return k - met


@entry
def cut_rows(relaxation: Relaxation, cuts: Cuts, count: int, area_min: float) -> Rows:
    """The first `count` cuts, on the members of the relaxation."""
    G, h = np.empty((count, len(relaxation.members))), np.empty(count)
    for k in range(count):
        h[k] = cuts.counts[k]
        for i in range(len(relaxation.members)):
            G[k, i] = cuts.shares[k, relaxation.members[i]] / (FULL_SHARE * area_min)
    return Rows(G, h)
