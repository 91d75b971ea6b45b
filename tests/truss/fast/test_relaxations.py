"""The back ends against each other, and bounds and cuts against designs that are known to be feasible."""

import math

import numpy as np
import pytest

from bnb_core import Unsolved
from tests.truss.fast.test_known_optima import CASES
from truss_problem import load_problem, solve
from truss_problem.fast import FastSearch, native
from truss_problem.fast.kernel import interior_point
from truss_problem.fast.kernel.certificate import certify
from truss_problem.fast.kernel.cuts import cut_rows
from truss_problem.fast.kernel.path import STOP
from truss_problem.fast.kernel.records import ABSENT, FULL_SHARE, PRESENT
from truss_problem.fast.kernel.separation import separate

NAMES = ["cantilever-22", "cantilever-22-capped", "bridge-two-cases", "lightest-22-r40", "space-cantilever"]


def case(name):
    return load_problem(CASES / f"{name}.json")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", [*NAMES, "cantilever-22-nominal"])
def test_the_back_ends_prove_the_same_bound(name, seed):
    truss, bounds = case(name), []
    for backend in ("native", "clarabel", "cvxpy"):
        plugin = FastSearch(truss, backend=backend, fixing=False)
        node = plugin.subproblem(plugin.root(), math.inf)
        members = np.random.default_rng(seed).permutation(len(truss.members))
        node.decided[members[:4]], node.decided[members[4:6]] = PRESENT, ABSENT
        node.tighten(1, 0.0)
        assert node.effort.relaxations == 1
        bounds.append(node.bound)
    assert 0 < bounds[0] < math.inf
    assert bounds[1:] == pytest.approx([bounds[0]] * 2, rel=1e-5)


@pytest.mark.parametrize("name", NAMES)
def test_any_multipliers_give_a_valid_bound(name):
    plugin = FastSearch(case(name))
    node = plugin.subproblem(plugin.root(), math.inf)
    relaxation, random = node.reduced(), np.random.default_rng(0)
    rows = cut_rows(relaxation, node.cuts, 1.0)
    path = native.start_path(relaxation, rows, node.goal, node.areas, 1.0)
    assert interior_point.follow_path(relaxation, rows, node.goal, path, 0.0) == interior_point.CONVERGED
    optimum, best = path.report[interior_point.VALUE], path.matrices[2]
    bounds = []
    for size in np.logspace(-6, 1, 60):
        noise = size * np.sqrt(np.abs(best).max()) * random.normal(size=best.shape)
        X = best + noise @ noise.transpose(0, 2, 1)
        bounds.append(certify(relaxation, rows, node.goal, X, np.empty(0), np.empty(len(path.prices))))
    assert optimum * (1 - 1e-6) < max(bounds) <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("name", NAMES)
def test_no_cut_removes_one_of_the_best_designs(name):
    truss = case(name)
    designs = solve(truss, workers=1, keep_best=8, prove_best=True).solutions
    plugin, random, violated = FastSearch(truss), np.random.default_rng(1), 0
    for _ in range(40):
        design = designs[random.integers(len(designs))]
        node = plugin.subproblem(plugin.root(), design.objective * (1 + 1e-6))
        node.decided[len(truss.members) + np.unique(truss.members[design.value > 0])] = PRESENT
        relaxation, structure = node.reduced(), node.shop.structure
        shares = np.where(
            random.random(len(relaxation.members)) < 0.25, 3.0, random.random(len(relaxation.members)) ** 6
        )
        cuts, violation = separate(structure, relaxation, node.goal, shares * structure.area_min, node.cuts)
        violated += violation > 0
        assert (cuts.shares @ design.value / (FULL_SHARE * truss.area_min) >= cuts.counts).all()
    assert violated >= 5


@pytest.fixture
def stalling_solver(monkeypatch):
    def stalled_start(*arguments):
        path = start_path(*arguments)
        path.report[STOP] = True
        return path

    start_path = native.start_path
    monkeypatch.setattr(native, "start_path", stalled_start)


@pytest.mark.usefixtures("stalling_solver")
def test_clarabel_takes_over_where_native_stalls():
    result = solve("cantilever-22", workers=1)
    assert (result.status, round(result.objective, 4)) == ("optimal", 6.5457)
    assert result.counters["fallbacks"] > 0


@pytest.mark.usefixtures("stalling_solver")
def test_a_node_that_no_solver_takes_is_branched_and_not_pruned():
    plugin = FastSearch(load_problem("cantilever-210"))  # too large for Clarabel
    outcome = plugin.evaluate(plugin.root(), 1.0)
    assert isinstance(outcome, Unsolved)
    assert outcome.choices


def test_a_time_limit_ends_a_long_relaxation_with_a_true_bound():
    result = solve("cantilever-1001", workers=1, time_limit=0.05)
    assert result.status == "time_limit"
    assert result.nodes == 0
    assert result.bound is None or result.bound < 5.18  # the root relaxation's value is 5.173
