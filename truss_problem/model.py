"""A truss design problem: the ground structure, its loads and its limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, kw_only=True)
class TrussProblem:
    joints: NDArray[np.float64]  # joint × axis
    members: NDArray[np.int64]  # member × its two joints
    held: NDArray[np.bool_]  # joint × axis: True where a support holds it
    forces: NDArray[np.float64]  # load case × joint × axis
    required: NDArray[np.bool_]  # for each joint: True if every design must have a member there
    elastic_modulus: float
    area_min: float
    area_max: float | None = None
    uncertainty: float = 0.0
    volume_limit: float | None = None
    compliance_limit: float | None = None
    name: str = ""
