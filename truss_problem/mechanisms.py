"""Says in words how a mechanism moves."""

from __future__ import annotations

import numpy as np

from truss_problem.design import Design
from truss_problem.mechanics import Floats

# The motions have length 1, so this is far above rounding and far below any movement that matters.
_STILL = 1e-7


def free_directions(design: Design) -> dict[int, Floats]:
    """For each joint that can move without stretching a member: an orthonormal basis of its directions."""
    motions = design.analysis.mechanisms
    directions = {}
    for joint in np.flatnonzero(np.linalg.norm(motions, axis=(0, 2)) > _STILL).tolist():
        _, sizes, axes = np.linalg.svd(motions[:, joint], full_matrices=False)
        directions[joint] = axes[sizes > _STILL * sizes[0]]
    return directions


def describe_motion(design: Design, most: int | None = None) -> str:
    """Such as 'joint 4 moves along y; joints 6 and 7 move in any direction', for the first `most` joints."""
    moving = list(free_directions(design).items())
    joints_by_way: dict[str, list[str]] = {}
    for joint, directions in moving[:most]:
        joints_by_way.setdefault(_way(directions), []).append(design.problem.joint_names[joint])
    parts = [
        f"joint {last} moves {way}" if not others else f"joints {', '.join(others)} and {last} move {way}"
        for way, (*others, last) in joints_by_way.items()
    ]
    if most is not None and len(moving) > most:
        parts.append(f"and {len(moving) - most} more")
    return "; ".join(parts)


def _way(directions: Floats) -> str:
    count, dimension = directions.shape
    if count == dimension:
        return "in any direction"
    if count == 1:
        return f"along {_direction(directions[0])}"
    return f"in the plane normal to {_direction(np.cross(*directions))}"


def _direction(unit: Floats) -> str:
    axes = np.flatnonzero(abs(unit) > _STILL)
    if len(axes) == 1:
        return "xyz"[axes[0]]
    # Adding 0 turns -0 into 0.
    return f"({', '.join(f'{part:g}' for part in (unit * np.sign(unit[axes[0]])).round(3) + 0.0)})"
