"""A node of the search tree."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any


@dataclass(slots=True, eq=False)
class Node:
    """An open node. Values are negated when maximising, so that smaller is always better.

    Rules may read `state`, `bound`, `estimate` and `depth`; the other fields are the search's own.
    """

    state: Any
    bound: float  # proven, and never below the parent's
    estimate: float  # a guess at the best objective inside
    depth: int = 0
    id: int = 0
    parent_id: int | None = None
    # The branching that made this node. `distance` is 0 once there is nothing left to learn from it.
    key: Hashable = None
    child_index: int = 0
    distance: float = 0.0
