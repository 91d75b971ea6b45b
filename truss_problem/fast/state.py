"""A node's state: small, immutable and made of plain values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from truss_problem.fast.kernel.records import UNDECIDED, Cuts, Decisions, Floats


class Inheritance(NamedTuple):
    """What a node leaves to all its children."""

    decided: bytes
    areas: bytes  # its relaxed point, to start from and to cut off; empty at the root
    cut_shares: bytes
    cut_counts: bytes

    @property
    def members(self) -> int:
        return len(self.areas) // np.float32().itemsize


class TrussState(NamedTuple):
    """The parent's inheritance, and one more decision: `item` counts the members first, then the joints."""

    inherited: Inheritance
    item: int = 0
    decision: int = UNDECIDED


def pack(decided: Decisions, areas: Floats, cuts: Cuts) -> Inheritance:
    return Inheritance(
        decided.tobytes(), areas.astype(np.float32).tobytes(), cuts.shares.tobytes(), cuts.counts.tobytes()
    )


def unpack(state: TrussState, members: int) -> tuple[Decisions, Floats | None, Cuts]:
    inherited = state.inherited
    # Copies, because Numba would compile again for read-only arrays.
    decided = np.frombuffer(bytearray(inherited.decided), np.int8)
    if state.decision != UNDECIDED:
        decided[state.item] = state.decision
    areas = np.frombuffer(inherited.areas, np.float32).astype(float) if inherited.areas else None
    shares = np.frombuffer(bytearray(inherited.cut_shares), np.uint8).reshape(-1, members)
    return decided, areas, Cuts(shares, np.frombuffer(bytearray(inherited.cut_counts)))
