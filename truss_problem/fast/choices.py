"""Leaf detection, and the ways to split a node that is no leaf."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bnb_core import Choice
from truss_problem.fast.kernel.records import ABSENT, PRESENT, UNDECIDED
from truss_problem.fast.state import Inheritance, TrussState, pack
from truss_problem.fast.subproblem import Subproblem
from truss_problem.fast.tuning import P


def violations(node: Subproblem, noise: float) -> list[Choice]:
    """The used joints that are undecided, or else the areas between 0 and area_min. None for a design."""
    structure, areas = node.shop.structure, node.areas
    members, joints = len(areas), len(structure.free)
    undecided = node.decided == UNDECIDED
    smallest = structure.area_min or 0.01 * areas.max()
    inherited = pack(node.decided, areas, node.cuts)
    choices = []
    if structure.radius > 0:
        volumes = areas * structure.lengths
        usage = np.bincount(structure.ends.ravel(), areas.repeat(2), joints)
        used = np.flatnonzero(
            undecided[members:] & (usage > 3 * noise * smallest) & structure.free.any(axis=1)
        )
        for joint, share, size in zip(
            used.tolist(),
            (usage[used] / usage.max()).tolist(),
            (usage[used] / smallest).tolist(),
            strict=True,
        ):
            distances = (1.0, share ** P["dist"])
            choices.append(_choice(inherited, members + joint, size > 0.5, share, distances, share))
        if choices and not P["mix"]:
            return choices
    if structure.area_min > 0:
        shares = areas / smallest
        thin = np.flatnonzero(undecided[:members] & (shares > noise) & (shares < 1 - noise))
        for member, share in zip(thin.tolist(), shares[thin].tolist(), strict=True):
            choices.append(
                _choice(inherited, member, share > 0.3, min(share, 1 - share), (1 - share, share), share)
            )
    return choices


def last_resorts(node: Subproblem) -> list[Choice]:
    """Splits for a node that shows no violation and is not settled either. None if all is decided."""
    structure, members = node.shop.structure, len(node.areas)
    inherited = pack(node.decided, node.areas, node.cuts)
    undecided = node.decided == UNDECIDED
    if structure.area_min > 0:
        candidates, usage, first = np.flatnonzero(undecided[:members]), node.areas, 0
    else:
        candidates = np.flatnonzero(undecided[members:] & structure.free.any(axis=1) & (structure.radius > 0))
        usage, first = np.bincount(structure.ends.ravel(), node.areas.repeat(2), len(structure.free)), members
    if not len(candidates):
        return []
    thickest = int(candidates[usage[candidates].argmax()])
    return [_choice(inherited, first + thickest, True, 0.0, (0.0, 0.0), 0.0)]


def _choice(
    inherited: Inheritance,
    item: int,
    likely: bool,
    violation: float,
    distances: Sequence[float],
    value: float,
) -> Choice:
    children = TrussState(inherited, item, PRESENT), TrussState(inherited, item, ABSENT)
    return Choice(item, children, violation, distances=distances, value=value)
