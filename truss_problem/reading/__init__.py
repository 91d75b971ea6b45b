"""Every way in which a problem comes in: a file, a bundled example, or Python values."""

from truss_problem.reading.files import load_problem
from truss_problem.reading.schema import make_problem, problem_from_dict, problem_to_dict

__all__ = ["load_problem", "make_problem", "problem_from_dict", "problem_to_dict"]
