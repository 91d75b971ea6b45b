"""The fast method's own branching rule."""

from __future__ import annotations

from collections.abc import Sequence

from bnb_core import BranchingContext, BranchingRule, Choice
from bnb_core.branching import Pseudocost, Reliability
from truss_problem.fast.choices import is_joint


class Staged(BranchingRule):
    """Pseudocosts for joints, and reliability branching for members.

    Probing misleads on joints: many layouts tie, so removing a busy joint often seems to gain nothing.
    """

    def __init__(self) -> None:
        self._for_joints, self._for_members = Pseudocost(), Reliability()

    def choose(self, choices: Sequence[Choice], context: BranchingContext) -> Choice:
        return (self._for_joints if is_joint(choices[0]) else self._for_members).choose(choices, context)
