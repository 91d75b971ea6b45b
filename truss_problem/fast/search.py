"""The fast method as a plugin of the search core."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from bnb_core import Bounded, Choice, Infeasible, InputError, Problem, Solution, Unsolved, should_stop
from truss_problem.fast import heuristics
from truss_problem.fast.backends import BACKENDS, backend_named
from truss_problem.fast.branching import Staged
from truss_problem.fast.choices import is_joint, last_resorts, violations
from truss_problem.fast.designs import checked_design
from truss_problem.fast.kernel.records import FULL_SHARE, PRESENT, UNDECIDED, Cuts
from truss_problem.fast.scaling import Scaled
from truss_problem.fast.state import TrussState, pack, unpack
from truss_problem.fast.subproblem import Effort, Subproblem, Workshop
from truss_problem.fast.warm_up import warm_up
from truss_problem.mechanics import analyse, loaded_joints
from truss_problem.model import TrussProblem
from truss_problem.published.search import LargestIndicator

# Other nodes take one round: they get cuts against their parent's point before they are solved.
_ROOT_ROUNDS = 3
# A node that will be branched is solved until its gap is this share of the way to the cutoff.
_ROUGHNESS = 0.05
# How far from 0 or area_min an area can be through inaccuracy alone, as a share of area_min.
_ROUGH_NOISE, _EXACT_NOISE = 0.05, 1e-5
_SETTLED = 1e-7  # a design this close to its node's bound settles the node


class FastSearch(Problem[TrussState]):
    default_select = "best-bound"
    default_branch = "staged"
    branching_rules = MappingProxyType({"paper": LargestIndicator, "staged": Staged})

    def __init__(
        self,
        truss: TrussProblem,
        *,
        backend: str = "native",
        heuristics: bool = True,
        cuts: bool = True,
        fixing: bool = True,
    ) -> None:
        if backend not in BACKENDS:
            raise InputError(f"backend: expected one of {', '.join(BACKENDS)}, got {backend!r}")
        self.truss = truss
        self.backend = backend
        self.heuristics = heuristics
        self._enumerates = False
        self._scaled = Scaled(truss)
        discrete = truss.area_min > 0
        self._required = np.flatnonzero(truss.required & discrete)
        self._shop = Workshop(
            structure=self._scaled.structure,
            backend=backend_named(backend),
            falls_back=backend == "native",
            constraints=len(self._required),
            required=tuple(
                np.flatnonzero((truss.members == joint).any(axis=1))
                for joint in np.flatnonzero(truss.required)
            ),
            loaded=loaded_joints(truss).astype(float),
            exposed=np.logical_and(~truss.held.all(axis=1), truss.uncertainty > 0),
            cuts=cuts and discrete,
            fixing=fixing and discrete,
        )

    def fingerprint(self) -> Any:
        return self.truss, self._enumerates

    def exhaustive(self) -> FastSearch:
        if self.truss.area_min == 0:
            raise InputError(
                "prove_best: with area_min 0 a member costs nothing to add, so no k designs are best"
            )
        enumerating = copy.copy(self)
        enumerating._enumerates = True
        return enumerating

    def prepare(self) -> None:
        warm_up(_evaluate_root, self.backend)

    def root(self) -> TrussState:
        truss = self.truss
        present = loaded_joints(truss) | truss.required
        decided = np.concatenate([np.zeros(len(truss.members)), PRESENT * present]).astype(np.int8)
        touches = (truss.members[None] == self._required[:, None, None]).any(axis=2)
        has_a_member = Cuts((FULL_SHARE * touches).astype(np.uint8), np.ones(len(touches)))
        return TrussState(pack(decided, np.empty(0), has_a_member))

    def subproblem(self, state: TrussState, cutoff: float) -> Subproblem:
        return Subproblem(
            self._shop, Effort(), self._scaled.goal(cutoff), *unpack(state, len(self.truss.members))
        )

    def evaluate(self, state: TrussState, cutoff: float) -> Bounded | Infeasible | Unsolved:
        node = self.subproblem(state, cutoff)
        is_root = not node.warm
        node.tighten(_ROOT_ROUNDS if is_root else 1, _ROUGHNESS)
        solutions: list[Solution] = []
        choices: list[Choice] = []
        if not (node.cut_off or should_stop()):
            choices = violations(node, _ROUGH_NOISE) or self._settle(node, solutions)
        if choices and self.heuristics and (is_root or heuristics.is_due(node, is_joint(choices[0]))):
            dived = heuristics.dive(node)
            solutions += filter(None, [self._design(dived)] if dived else [])

        effort = node.effort
        work: dict[str, Any] = {"solutions": solutions, "relaxations": effort.relaxations}
        if effort.restarts or effort.fallbacks:
            work["counters"] = {"restarts": effort.restarts, "fallbacks": effort.fallbacks}
        if node.cut_off and (math.isinf(node.bound) or math.isinf(cutoff)):
            return Infeasible(**work)
        if node.bound == 0:
            return Unsolved(f"the {self.backend} back end failed on a relaxation", choices=choices, **work)
        return Bounded(self._scaled.bound(node.bound), choices=choices, **work)

    def _settle(self, node: Subproblem, solutions: list[Solution]) -> list[Choice]:
        """Solve exactly a node that looks like a leaf. Adds its design, and returns any choices."""
        node.converge()
        repeated = False
        while not (node.cut_off or should_stop()):
            if choices := violations(node, _EXACT_NOISE):
                return choices
            design = self._design(node)
            solutions += filter(None, [design])
            settled = design is not None and design.objective <= self._scaled.bound(node.bound) * (
                1 + _SETTLED
            )
            if settled and not self._enumerates:
                break
            if (settled or repeated) and not node.is_stale:
                return last_resorts(node)
            if design is None and self._is_one_mechanism(node):
                node.bound = math.inf
                break
            if not node.is_stale:
                # The answer is inexact. A start from it does better, and `native` gets nearer than Clarabel.
                repeated, node.shop = True, replace(self._shop, backend=backend_named("native"))
                node.effort.restarts += 1
            node.tighten(1, 0.0)
        return []

    def _is_one_mechanism(self, node: Subproblem) -> bool:
        """Whether a single layout is left, and no areas would let it carry the loads."""
        members = node.decided[: len(self.truss.members)]
        if self.truss.area_min == 0 or (members == UNDECIDED).any():
            return False
        return None in analyse(self.truss, members == PRESENT).cases

    def _design(self, node: Subproblem) -> Solution | None:
        return checked_design(self.truss, node.areas * self._scaled.area_unit)


def _evaluate_root(truss: TrussProblem, backend: str) -> None:
    search = FastSearch(truss, backend=backend)
    search.evaluate(search.root(), math.inf)
