"""Experiments that tell which strategy wins, for any plugin."""

from bnb_core.experiments.comparison import Comparison, load_comparison
from bnb_core.experiments.plan import Case
from bnb_core.experiments.run import Run
from bnb_core.experiments.runner import compare
from bnb_core.experiments.statistics import Score

__all__ = ["Case", "Comparison", "Run", "Score", "compare", "load_comparison"]
