"""Supports, loads and required joints, placed by joint, by coordinates, along a line or on a plane."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from _bnb_support.text import warn
from truss_problem.model import AXES, MAX_CASES, check_count
from truss_problem.reading.fields import Field, Keys, fold, shown, shown_point
from truss_problem.reading.joints import Joints
from truss_problem.reading.points import Floats, along_segment

_PLACE_KEYS = ("joint", "joints", "at", "line", *AXES)
_UNNAMED_CASE = "default"


def read_supports(supports: Field, joints: Joints) -> NDArray[np.bool_]:
    held = np.zeros(joints.points.shape, dtype=bool)
    for support in supports.one_or_more():
        keys = support.table("fix", *_PLACE_KEYS)
        held[np.ix_(_placed(keys, joints), _axes(keys["fix"], joints.dimension))] = True
    return held


def read_loads(loads: Field, joints: Joints) -> tuple[Floats, list[str] | None]:
    """The forces of each load case, and the cases' names if any has one."""
    cases: dict[str, Floats] = {}
    for load in loads.one_or_more():
        keys = load.table("force", *_PLACE_KEYS, "total", "case")
        case = keys["case"].text() if "case" in keys else ""
        if case not in cases:
            _check_new_case(load, case, list(cases))
            cases[case] = np.zeros(joints.points.shape)
        loaded = _placed(keys, joints)
        if keys.one_of("force", "total") == "total":
            cases[case][loaded] += np.outer(
                _shares(keys, joints, loaded), keys["total"].vector(joints.dimension)
            )
        else:
            cases[case][loaded] += keys["force"].vector(joints.dimension)
    if not cases:
        raise loads.error("there are none, so the truss has nothing to carry")
    unnamed = _UNNAMED_CASE
    while unnamed in cases:
        unnamed += "*"
    return np.array(list(cases.values())), [case or unnamed for case in cases] if any(cases) else None


def read_required(required: Field, joints: Joints) -> NDArray[np.bool_]:
    flags = np.zeros(len(joints.points), dtype=bool)
    for entry in required.one_or_more():
        if entry.is_table:
            flags[_placed(entry.table(*_PLACE_KEYS), joints)] = True
        else:
            flags[_joint_at(entry, joints) if entry.is_list else joints.find(entry)] = True
    return flags


def _check_new_case(load: Field, case: str, earlier: list[str]) -> None:
    check_count(load.place, len(earlier) + 1, MAX_CASES, "load cases")
    for other in earlier:
        if other.casefold() == case.casefold():
            warn(f"{load.place}: {shown(other)} and {shown(case)} are kept as separate load cases")


def _axes(fix: Field, dimension: int) -> list[int]:
    letters = re.sub("[,;+]", "", fold("".join(entry.text() for entry in fix.one_or_more())))
    axes = AXES[:dimension]
    if not letters or set(letters) - set(axes):
        raise fix.expected(
            f'held axes out of {", ".join(axes)}, as in "{axes}" for a pin or "y" for a roller'
        )
    return [axes.index(letter) for letter in letters]


def _placed(keys: Keys, joints: Joints) -> list[int]:
    """The joints that an entry means: at least one, and each once."""
    coordinates = [axis for axis in AXES if axis in keys]
    way = keys.one_of("joint", "joints", "at", "line", *coordinates[:1])
    if way is None:
        raise keys.owner.error("say where it is, with joint, joints, at, line or a coordinate such as x = 0")
    if way == "joint":
        return [joints.find(keys[way])]
    if way == "line":
        return _on_line(keys[way], joints)
    if way in coordinates:
        return _with_coordinates(keys, coordinates, joints)
    entries = keys[way].one_or_more()
    if not entries:
        raise keys[way].error("the list is empty")
    if way == "joints":
        found = [joints.find(entry) for entry in entries]
    else:
        found = [_joint_at(point, joints) for point in (entries if entries[0].is_list else [keys[way]])]
    if len(set(found)) < len(found):
        raise keys[way].error("a joint is listed twice")
    return found


def _joint_at(point: Field, joints: Joints) -> int:
    return joints.at(np.array(point.vector(joints.dimension)), point)


def _line_ends(line: Field, joints: Joints) -> Floats:
    what = "its two ends, as in [[0, 0], [0, 200]]"
    ends = line.items(what)
    if len(ends) != 2 or not ends[0].is_list:
        raise line.expected(what)
    points = np.array([end.vector(joints.dimension) for end in ends])
    if np.linalg.norm(points[1] - points[0]) <= joints.tolerance:
        raise line.error("its two ends are the same point; use `at` for one joint")
    return points


def _on_line(line: Field, joints: Joints) -> list[int]:
    """The joints on the line, in order from its start."""
    start, end = _line_ends(line, joints)
    positions, distances = along_segment(joints.points, start, end)
    found = np.flatnonzero(distances <= joints.tolerance)
    if not len(found):
        raise line.error(f"no joint lies on the line from {shown_point(start)} to {shown_point(end)}")
    return found[np.argsort(positions[found])].tolist()


def _with_coordinates(keys: Keys, axes: list[str], joints: Joints) -> list[int]:
    matches = np.ones(len(joints.points), dtype=bool)
    for axis in axes:
        if axis not in AXES[: joints.dimension]:
            raise keys[axis].error("a plane truss has only the axes x and y")
        matches &= np.abs(joints.points[:, AXES.index(axis)] - keys[axis].number()) <= joints.tolerance
    if not matches.any():
        wanted = " and ".join(f"{axis} = {keys[axis].number():g}" for axis in axes)
        raise keys.owner.error(f"no joint has {wanted}")
    return np.flatnonzero(matches).tolist()


def _shares(keys: Keys, joints: Joints, loaded: list[int]) -> Floats:
    """Each joint's share of an even load along a line: the part of the line that is nearest to it."""
    if "line" not in keys:
        raise keys["total"].error("a total is spread along a line; elsewhere, give the force on each joint")
    positions = along_segment(joints.points[loaded], *_line_ends(keys["line"], joints))[0]
    return np.diff([0, *(positions[:-1] + positions[1:]) / 2, 1])
