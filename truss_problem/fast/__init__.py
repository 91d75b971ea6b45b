"""The fast method: an SDP of half the order, joints branched first, cuts, fixing and a compiled solver."""

from truss_problem.fast.search import FastSearch

__all__ = ["FastSearch"]
