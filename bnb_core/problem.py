"""The plugin seam: what a problem gives the search, and what an evaluation can answer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

from bnb_core.errors import InputError

if TYPE_CHECKING:
    from bnb_core.branching import BranchingRule

State = TypeVar("State")


@dataclass(frozen=True, slots=True)
class Solution:
    """A feasible point that the plugin has checked.

    An objective that is infinite in the direction of improvement proves the problem unbounded.
    Solutions with equal `key` count as the same one among the k best; the default key is `value`.
    """

    objective: float
    value: Any
    key: Hashable = None


@dataclass(slots=True)
class Choice:
    """One way to split a node. Together the children hold every solution of the node that beats the cutoff.

    `key` names what is branched on, the same in every node, so that statistics can be learned.
    Statistics are kept by child, so a key's children always come in the same order.
    """

    key: Hashable
    children: Sequence[Any]
    violation: float = 1.0
    _: KW_ONLY
    distances: Sequence[float] | None = None  # how far each child moves the relaxed point; 1 if None
    value: float = 0.0  # the relaxed value of what is branched on
    preferred: int = 0  # the index of the most promising child, which a dive takes


@dataclass(slots=True, kw_only=True)
class _Outcome:
    solutions: Sequence[Solution] = ()
    relaxations: int = 1
    counters: Mapping[str, int] | None = None  # the plugin's own statistics; the result holds their sums


@dataclass(slots=True)
class Bounded(_Outcome):
    """No solution of the node that beats the cutoff is better than `bound`. No choices means a leaf."""

    bound: float
    _: KW_ONLY
    choices: Sequence[Choice] = ()


@dataclass(slots=True)
class Infeasible(_Outcome):
    """The node is proven to hold no solution that beats the cutoff."""

    reason: str = ""


@dataclass(slots=True)
class Unsolved(_Outcome):
    """Nothing was proven. The node keeps its parent's bound, and is branched or reported, never pruned."""

    reason: str = ""
    _: KW_ONLY
    choices: Sequence[Choice] = ()


Outcome = Bounded | Infeasible | Unsolved


class Problem(ABC, Generic[State]):
    """A problem for branch and bound. States are small immutable values; the search changes no problem."""

    sense: Literal["min", "max"] = "min"
    objective_step: float = 0.0  # if positive, every objective value is a whole multiple of it
    absolute_gap: float = 0.0  # objectives this close count as equal; needed where the optimum can be 0
    default_select: str = "plunge"
    default_branch: str = "pseudocost"
    branching_rules: Mapping[str, type[BranchingRule]] = MappingProxyType({})  # more names for `branch`

    @abstractmethod
    def root(self) -> State:
        """The state that holds every solution."""

    @abstractmethod
    def evaluate(self, state: State, cutoff: float) -> Outcome:
        """Bound a state. Solutions that are no better than `cutoff` may be ignored or cut off."""

    def prepare(self) -> None:
        """Load or compile what `evaluate` needs. Runs once in each process, before the clock starts."""

    def fingerprint(self) -> Any:
        """The data that define the problem and the meaning of its states. A checkpoint holds their hash.

        Unless this is overridden, the problem's attributes stand in for it.
        """

    def exhaustive(self) -> Problem[State]:
        """This problem with at most one distinct solution in each leaf, as a proof of the k best needs."""
        raise InputError(f"prove_best: {type(self).__name__} has no `exhaustive` method, which a proof needs")
