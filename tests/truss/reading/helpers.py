"""What the tests of reading share."""

import json
from pathlib import Path

import pytest

from bnb_core import InputError
from truss_problem.reading import problem_to_dict

CASES = Path(__file__).parents[2] / "cases"
SAMPLES = Path(__file__).parent / "samples"
MATERIAL = {"elastic_modulus": 20000, "area_min": 10, "volume_limit": 50000}

# A warning that a test does not expect fails it.
strict = pytest.mark.filterwarnings("error")


def case(name="cantilever-22", /, **changes):
    """The keys of a file of tests/cases. A change to None removes the key."""
    keys = json.loads((CASES / f"{name}.json").read_text()) | changes
    return {key: value for key, value in keys.items() if value is not None}


def content(problem, without=()):
    return {key: value for key, value in problem_to_dict(problem).items() if key not in without}


def segments(problem):
    """The members by the coordinates of their ends, whatever the order of either."""
    return sorted(sorted(map(tuple, ends)) for ends in problem.joints[problem.members].tolist())


def refusal(function, *arguments, **keys):
    with pytest.raises(InputError) as caught:
        function(*arguments, **keys)
    (line,) = str(caught.value).splitlines()
    return line
