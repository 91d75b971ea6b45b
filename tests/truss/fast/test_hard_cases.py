"""Problems at the edge of the fast method's tolerances. Each optimum is known by other means."""

import numpy as np
import pytest

from bnb_core import Settings, Status, solve
from tests.truss.random_trusses import optimum_of, random_truss
from truss_problem.fast import FastSearch
from truss_problem.model import TrussProblem
from truss_problem.reading import load_problem

LIMITS = [{"volume_limit": 1.1}, {"compliance_limit": 1.0}]


def hanger(load=(0.0, -1.0), side_load=0.0, more_members=(), **values):
    """Joint 0 hangs from three supports. The middle bar has length 1, and joint 5 is a distant support."""
    held, forces = np.zeros((6, 2), bool), np.zeros((1, 6, 2))
    held[[1, 2, 3, 5]] = True
    forces[0, 0], forces[0, 4, 0] = load, side_load
    return TrussProblem(
        joints=[[0, 0], [-1, 1], [0, 1], [1, 1.3], [2, 0], [5, 5]],
        members=[[0, 1], [0, 2], [0, 3], [0, 4], [3, 4], [2, 4], *more_members],
        held=held,
        forces=forces,
        elastic_modulus=1.0,
        **values,
    )


def solved(truss, **switches):
    return solve(FastSearch(truss, **switches), Settings(workers=1, node_limit=300))


@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize(
    "noise", [{"load": (np.cos(np.pi / 2), -1)}, {"load": (1e-10, -1)}, {"side_load": 1e-14}]
)
def test_rounding_in_a_load_asks_for_no_brace(noise, limit):
    result = solved(hanger(area_min=0.5, area_max=10, **noise, **limit))
    assert result.status == Status.OPTIMAL
    assert result.solutions[0].key == (1,)
    assert result.objective == pytest.approx(1 / next(iter(limit.values())), 1e-6)


@pytest.mark.parametrize("cuts", [True, False])
@pytest.mark.parametrize("offset", [1e-8, 1e-7, 1e-6])
def test_a_load_just_out_of_line_with_a_slanted_bar_gets_a_brace(offset, cuts):
    truss = hanger(load=(1 + offset, -1), area_min=0.5, compliance_limit=1.0)
    result = solved(truss, cuts=cuts)
    assert result.status == Status.OPTIMAL
    # The slanted bar has force and length √2, and the shortest brace is as thin as it may be.
    assert result.objective == pytest.approx(4 + 0.5, 1e-5)


@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize("area_min", [0, 0.1])
def test_a_required_joint_that_no_member_reaches(area_min, limit):
    result = solved(hanger(area_min=area_min, required=[0, 0, 0, 0, 0, 1], **limit))
    assert (result.status, result.nodes) == (Status.INFEASIBLE, 1)


def test_a_required_support_needs_its_only_neighbour_when_any_area_is_allowed():
    values = {"more_members": [[4, 5]], "area_min": 0, "uncertainty": 0.1, "volume_limit": 2}
    result = solved(hanger(required=[0, 0, 0, 0, 0, 1], **values))
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(
        solved(hanger(required=[0, 0, 0, 0, 1, 0], **values)).objective, 1e-5
    )


def test_a_loose_compliance_limit_without_a_largest_area():
    capped = load_problem("cantilever-22").replace(compliance_limit=1e4)
    result = solved(capped.replace(area_max=None))
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(solved(capped).objective, 1e-6)


@pytest.mark.parametrize("seed", [78, 117, 121, 132, 252])
def test_a_lightest_design_whose_areas_are_all_the_least(seed):
    result = solve(FastSearch(random_truss(seed), cuts=False), Settings(workers=1))
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(optimum_of(seed), 1e-6)


@pytest.mark.parametrize("uncertainty", [1.1e2, 1.1e6, 1.1e8])
def test_an_uncertainty_far_above_a_load_that_has_the_only_free_axis(uncertainty):
    bar = TrussProblem(
        joints=[[0, 0], [1, 0]],
        members=[[0, 1]],
        held=[[True, True], [False, True]],
        forces=[[[0, 0], [1.37, 0]]],
        elastic_modulus=1.0,
        area_min=0.1,
        uncertainty=uncertainty,
        compliance_limit=1.0,
    )
    result = solved(bar)
    assert result.status == Status.OPTIMAL
    assert result.objective == pytest.approx(1.37**2, 1e-6)
