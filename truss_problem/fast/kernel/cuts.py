"""Cuts that count the members needed to stop a set of motions.

Take k motions U with λ UᵀWU = I, where λ is the goal's strength, and let c_i = Uᵀb_i. A design that meets the
goal has Σ x_i c_i c_iᵀ ⪰ I. The members' leverages in that sum add up to k, and each is at most 1 and at most
x_i ‖c_i‖². As an area is 0 or at least area_min,

    Σ x_i min(1 / area_min, ‖c_i‖²) ≥ k.

This holds for any U, so no tolerance used in finding a good one can make a cut wrong. One motion of one joint
gives a direction cut, one of many joints a mechanism cut, and all motions together Maxwell's count.
"""

from __future__ import annotations

import numpy as np

from truss_problem.fast.kernel.compiling import entry, inner
from truss_problem.fast.kernel.lapack import add_multiple, dot
from truss_problem.fast.kernel.records import FULL_SHARE, Cuts, Floats, Relaxation, Rows, Structure
from truss_problem.fast.kernel.reduction import largest_energy
from truss_problem.mechanics import RANK_TOLERANCE

# Motions that keep less than this share of their size are too near the others to be made orthogonal to them.
_INDEPENDENT = 1e-6
_ORTHOGONALITY_MARGIN = 1.001
# A member whose leverage cannot pass this leaves the cut, which asks for that much less.
_NEGLIGIBLE = 1e-3
# A cut goes on to the children if the relaxed point meets it with less than this to spare, in members.
_KEPT_SLACK = 0.5


@inner
def write_cut(
    structure: Structure,
    relaxation: Relaxation,
    strength: float,
    x: Floats,
    U: Floats,
    cuts: Cuts,
    place: int,
    work: Floats,
) -> float:
    """Write the cut of the motions U, and return its violation at x; −∞ if it is not worth keeping."""
    if place == len(cuts.counts):
        return -np.inf
    energies, area_min = work[0, : len(x)], structure.area_min
    # With r = 0 a design may be a mechanism, on which `mechanics` overlooks this much work and strain.
    overlooked = 0.0 if structure.radius > 0 else RANK_TOLERANCE
    k = _energies(relaxation, strength, overlooked, U, energies, work[1], work[2, : U.shape[1]])
    shares, met = cuts.shares[place], 0.0
    for i in range(len(shares)):
        shares[i] = 0
    for i in range(len(x)):
        if energies[i] * relaxation.upper[i] < _NEGLIGIBLE:
            k -= energies[i] * relaxation.upper[i]
        elif x[i] * energies[i] > 1 and x[i] > 1.01 * area_min:
            k -= 1  # of a thick member, the leverage's bound of 1 is the tighter one
        else:
            share = np.ceil(FULL_SHARE * min(1.0, area_min * energies[i]))
            shares[relaxation.members[i]] = share
            met += share * x[i] / (FULL_SHARE * area_min)
    cuts.counts[place] = k - 1e-9
    if not k > 0.01:
        return -np.inf
    for earlier in range(place):
        implies = cuts.counts[earlier] > k - 0.01
        for i in relaxation.members:
            if not implies:
                break
            implies = cuts.shares[earlier, i] <= shares[i] + 8 * (shares[i] > 0)
        if implies:
            return -np.inf
    return k - met


@inner
def _energies(
    relaxation: Relaxation,
    strength: float,
    overlooked: float,
    U: Floats,
    out: Floats,
    sizes: Floats,
    Wu: Floats,
) -> float:
    """Make U orthogonal under W in place, write each ‖c_i‖², and count the independent motions."""
    W, k = relaxation.ellipsoids[0], 0.0
    for i in range(len(out)):
        out[i] = 0.0
    for j in range(len(U)):
        sizes[j] = 0.0
        for p in range(len(W)):
            sizes[j] += W[p, p] * U[j, p] ** 2
    for j in range(len(U)):
        u = U[j]
        for p in range(len(W)):
            Wu[p] = dot(W[p], u) if W[p, p] > 0 else 0.0
        size, doubt = dot(Wu, u), overlooked * np.sqrt(dot(u, u))
        needed = strength * max(np.sqrt(abs(size)) - doubt, 0.0) ** 2
        if size > _INDEPENDENT * sizes[j] and needed > 0:
            k += 1
            for later in range(j + 1, len(U)):
                add_multiple(U[later], -dot(Wu, U[later]) / size, u)
            for i in range(len(out)):
                energy = largest_energy(relaxation.rows, relaxation.columns, relaxation.lengths, i, u)
                if doubt:
                    energy = (np.sqrt(energy) + doubt / np.sqrt(relaxation.lengths[i])) ** 2
                out[i] += _ORTHOGONALITY_MARGIN * energy / needed
    return k


@entry
def cut_rows(relaxation: Relaxation, cuts: Cuts, area_min: float) -> Rows:
    """The cuts, on the members of the relaxation."""
    G = np.empty((len(cuts.counts), len(relaxation.members)))
    for k in range(len(G)):
        for i in range(len(relaxation.members)):
            G[k, i] = cuts.shares[k, relaxation.members[i]] / (FULL_SHARE * area_min)
    return Rows(G, cuts.counts)


@entry
def binding_cuts(cuts: Cuts, rows: Rows, x: Floats, constraints: int) -> Cuts:
    """The first `constraints` cuts, and those of the others that x nearly violates."""
    shares, counts, kept = np.empty(cuts.shares.shape, np.uint8), np.empty(len(rows.h)), 0
    for k in range(len(counts)):
        if k < constraints or dot(rows.G[k], x) < rows.h[k] + _KEPT_SLACK:
            for i in range(len(shares[kept])):
                shares[kept, i] = cuts.shares[k, i]
            counts[kept] = rows.h[k]
            kept += 1
    return Cuts(shares[:kept], counts[:kept])
