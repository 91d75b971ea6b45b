"""A small problem with a known optimum whose nodes can be slow, raise or crash, for tests of robustness."""

import itertools
import os
import random
import signal
import time
from pathlib import Path
from typing import NamedTuple

from bnb_core import Bounded, Choice, Listener, Problem, Solution, should_stop


class Prefix(NamedTuple):
    bits: tuple[int, ...]


class Chain(Problem):
    """Choose bits to minimise a sum of costs of neighbouring pairs. The bound is weak, so the tree is wide.

    `trouble` happens at the node `at`. Each process leaves its id in `folder`.
    """

    def __init__(self, length=12, *, seed=0, delay=0.0, trouble=None, at=None, folder=None):
        generator = random.Random(seed)
        self.costs = [[generator.uniform(1, 2) for _ in range(4)] for _ in range(length)]
        self.delay, self.trouble, self.at, self.folder = delay, trouble, at, folder

    def fingerprint(self):
        return self.costs

    def prepare(self):
        if self.folder:
            Path(self.folder, f"{os.getpid()}.pid").touch()

    def root(self):
        return Prefix(())

    def exhaustive(self):
        return self

    def cost(self, bits):
        return sum(row[2 * a + b] for row, a, b in zip(self.costs, (0, *bits), bits, strict=False))

    def evaluate(self, state, cutoff):
        bits = state.bits
        if self.delay:
            time.sleep(self.delay)
        if bits == self.at:
            self._make_trouble()
        cost = self.cost(bits)
        if len(bits) == len(self.costs):
            return Bounded(cost, solutions=[Solution(cost, bits)])
        children = [Prefix((*bits, 0)), Prefix((*bits, 1))]
        return Bounded(cost + len(self.costs) - len(bits), choices=[Choice(len(bits), children)])

    def _make_trouble(self):
        if self.folder:
            Path(self.folder, "trouble").touch()
        if self.trouble == "raise":
            raise ZeroDivisionError("a fault in the plugin")
        if self.trouble == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.trouble == "sleep":
            time.sleep(600)
        while self.trouble == "poll" and not should_stop():
            time.sleep(0.01)

    def ranked(self):
        """Every solution's objective and bits, best first, by enumeration."""
        return sorted((self.cost(bits), bits) for bits in itertools.product((0, 1), repeat=len(self.costs)))

    def optimum(self):
        """By dynamic programming, so that it serves for long chains."""
        best = [0.0, float("inf")]
        for row in self.costs:
            best = [min(best[a] + row[2 * a + b] for a in (0, 1)) for b in (0, 1)]
        return min(best)


class Record(Listener):
    def __init__(self):
        self.progress, self.nodes = [], []

    def on_progress(self, progress):
        self.progress.append(progress)

    def on_node(self, node):
        self.nodes.append(node)


def worker_ids(folder):
    return sorted({int(file.stem) for file in Path(folder).glob("*.pid")} - {os.getpid()})


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited event never came"
        time.sleep(0.02)
