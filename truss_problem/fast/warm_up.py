"""Runs each kernel once on a small truss, so that it is compiled or loaded before the clock starts."""

from __future__ import annotations

import dataclasses

import numpy as np

from truss_problem.fast.kernel.records import PRESENT, Cuts
from truss_problem.fast.scaling import Scaled
from truss_problem.fast.subproblem import Subproblem, Workshop
from truss_problem.model import TrussProblem


def run_every_kernel(shop: Workshop) -> None:
    bracket = TrussProblem(
        joints=np.array([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0]]),
        members=np.array([[0, 2], [1, 2]]),
        held=np.array([[True, True], [True, True], [False, False]]),
        forces=np.array([[[0.0, 0.0], [0.0, 0.0], [0.0, -1.0]]]),
        elastic_modulus=1.0,
        area_min=0.1,
        uncertainty=0.1,
        volume_limit=1.0,
    )
    scaled = Scaled(bracket)
    no_cuts = Cuts(np.empty((0, 2), np.uint8), np.empty(0))
    shop = dataclasses.replace(shop, structure=scaled.structure, required=no_cuts)
    decided = np.array([0, 0, 0, 0, PRESENT], np.int8)
    Subproblem(shop, scaled.goal(np.inf), decided, np.ones(2), no_cuts).tighten(1, 0.0)
