"""The fast method as a plugin of the search core."""

from __future__ import annotations

import copy
import math
from types import MappingProxyType
from typing import Any

import numpy as np

from bnb_core import Bounded, Infeasible, InputError, Problem, Solution, Unsolved, should_stop
from truss_problem.fast.backends import BACKENDS, backend_named
from truss_problem.fast.choices import last_resorts, violations
from truss_problem.fast.designs import checked_design
from truss_problem.fast.kernel.compiling import announcing_compilation
from truss_problem.fast.kernel.records import FULL_SHARE, PRESENT, Cuts
from truss_problem.fast.scaling import Scaled
from truss_problem.fast.state import Inheritance, TrussState, unpack
from truss_problem.fast.subproblem import Subproblem, Workshop
from truss_problem.fast.tuning import P
from truss_problem.mechanics import loaded_joints
from truss_problem.model import TrussProblem
from truss_problem.published.search import LargestIndicator

# A design this close to its node's bound settles the node.
_SETTLED = 1e-7


class FastSearch(Problem[TrussState]):
    branching_rules = MappingProxyType({"paper": LargestIndicator})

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
        self.cuts = cuts
        self.fixing = fixing
        self._enumerates = False
        self._scaled = Scaled(truss)
        required = np.flatnonzero(truss.required & (truss.area_min > 0))
        touches = (truss.members[None] == required[:, None, None]).any(axis=2)
        self._required = Cuts((FULL_SHARE * touches).astype(np.uint8), np.ones(len(required)))

    def fingerprint(self) -> Any:
        return self.truss, self._enumerates

    def exhaustive(self) -> FastSearch:
        if self.truss.area_min == 0:
            raise InputError(
                "prove_best: with area_min 0 any member can be added at no cost, so no k designs are best"
            )
        enumerating = copy.copy(self)
        enumerating._enumerates = True
        return enumerating

    def prepare(self) -> None:
        from truss_problem.fast.warm_up import run_every_kernel

        with announcing_compilation():
            run_every_kernel(self._workshop())

    def root(self) -> TrussState:
        present = loaded_joints(self.truss) | self.truss.required
        decided = np.concatenate([np.zeros(len(self.truss.members)), PRESENT * present]).astype(np.int8)
        return TrussState(Inheritance(decided.tobytes()))

    def evaluate(self, state: TrussState, cutoff: float) -> Bounded | Infeasible | Unsolved:
        shop = self._workshop()
        node = Subproblem(shop, self._scaled.goal(cutoff), *unpack(state, len(self.truss.members)))
        node.tighten(P["rounds"] if node.warm else P["root_rounds"], P["rough"])
        solutions: list[Solution] = []
        choices = [] if node.cut_off or should_stop() else violations(node, P["used"])
        if not (choices or node.cut_off or should_stop()):
            node.converge()
            choices = [] if node.cut_off else violations(node, 1e-5)
            if not (choices or node.cut_off):
                design = self._design(node)
                solutions += [design] if design else []
                settled = design and design.objective <= self._scaled.bound(node.bound) * (1 + _SETTLED)
                choices = [] if settled and not self._enumerates else last_resorts(node)

        work: dict[str, Any] = {
            "solutions": solutions,
            "relaxations": shop.relaxations,
            "counters": shop.counters,
        }
        if node.cut_off and (math.isinf(node.bound) or math.isinf(cutoff)):
            return Infeasible(**work)
        return Bounded(self._scaled.bound(node.bound), choices=choices, **work)

    def _design(self, node: Subproblem) -> Solution | None:
        areas = node.areas * self._scaled.area_unit
        return checked_design(self.truss, areas, areas > (0.5 * self.truss.area_min or 1e-7 * areas.max()))

    def _workshop(self) -> Workshop:
        structure, discrete = self._scaled.structure, self.truss.area_min > 0
        backend, falls_back = backend_named(self.backend), self.backend == "native"
        return Workshop(
            structure, backend, falls_back, self._required, self.cuts and discrete, self.fixing and discrete
        )
