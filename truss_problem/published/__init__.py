"""The method of Yonekura and Kanno (METR 2009-25). Equation and algorithm numbers are that report's."""

from truss_problem.published.search import PublishedSearch

__all__ = ["PublishedSearch"]
