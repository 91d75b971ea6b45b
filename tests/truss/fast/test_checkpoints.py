import shutil
from pathlib import Path

import pytest

from tests.truss.fast.test_known_optima import CASES
from truss_problem import solve

FROZEN = Path(__file__).parent / "frozen"


@pytest.mark.parametrize(
    ("method", "case", "optimum"), [("fast", "cantilever-51", 6.0644), ("published", "cantilever-22", 6.5457)]
)
def test_a_checkpoint_of_format_1_resumes(method, case, optimum, tmp_path):
    """Each was saved after 8 nodes. A change to a search's states must keep them working."""
    checkpoint = shutil.copy(FROZEN / f"{method}-1.bnb", tmp_path)
    options = {"method": method, "workers": 1, "checkpoint": checkpoint}
    assert solve(CASES / f"{case}.json", node_limit=0, **options).nodes == 8
    result = solve(CASES / f"{case}.json", **options)
    assert (result.status, round(result.objective, 4)) == ("optimal", optimum)
