"""Parallel branch and bound for any problem that can bound and split a state."""

from bnb_core.branching import BranchingContext, BranchingRule, Reliability
from bnb_core.driver import solve
from bnb_core.errors import InputError, SearchError, StopSearch
from bnb_core.events import ClosedNode, Listener
from bnb_core.node import Node
from bnb_core.problem import Bounded, Choice, Infeasible, Problem, Solution, Unsolved
from bnb_core.progress import ProgressDisplay
from bnb_core.result import Progress, Result, Status
from bnb_core.selection import Plunge, SelectionRule
from bnb_core.settings import Settings
from bnb_core.stopping import should_stop
from bnb_core.tree import SearchTree

__all__ = [
    "Bounded",
    "BranchingContext",
    "BranchingRule",
    "Choice",
    "ClosedNode",
    "Infeasible",
    "InputError",
    "Listener",
    "Node",
    "Plunge",
    "Problem",
    "Progress",
    "ProgressDisplay",
    "Reliability",
    "Result",
    "SearchError",
    "SearchTree",
    "SelectionRule",
    "Settings",
    "Solution",
    "Status",
    "StopSearch",
    "Unsolved",
    "should_stop",
    "solve",
]
