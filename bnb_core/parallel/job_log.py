"""A job's log as a channel: the job writes its progress and result into it, and the submitter reads them."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, field
from typing import Any

from bnb_core.errors import InputError
from bnb_core.events import ClosedNode, Fate, Listener
from bnb_core.parallel.job_process import FORMAT, MARK, say
from bnb_core.result import Progress, Result


class Reporter(Listener):
    """Reports ever more rarely, because the whole log is read each time: a day takes some 2,000 lines."""

    def __init__(self) -> None:
        self.has_heard = False
        self._first: float | None = None  # a resumed search does not start at zero
        self._due = -math.inf

    def on_progress(self, progress: Progress) -> None:
        self.has_heard = True
        self._first = progress.seconds if self._first is None else self._first
        if progress.seconds >= self._due:
            say("progress", progress._asdict())
            self._due = progress.seconds + min(max((progress.seconds - self._first) / 100, 0.5), 60.0)

    def on_finish(self, result: Result) -> None:
        self.has_heard = True
        if result.history:
            say("progress", result.history[-1]._asdict())


class TreeReporter(Listener):
    """Reports every node, at the end, so that the log stays short while it is being watched."""

    def __init__(self) -> None:
        self._rows: list[list[Any]] = []

    def on_node(self, node: ClosedNode) -> None:
        key = node.key if isinstance(node.key, int | str | None) else str(node.key)
        self._rows.append(list(node._replace(key=key)))

    def on_finish(self, result: Result) -> None:
        say("nodes", self._rows)


@dataclass
class JobLog:
    progress: list[Progress] = field(default_factory=list)
    nodes: list[ClosedNode] = field(default_factory=list)
    result: dict[str, Any] | None = None
    refusal: str | None = None  # the job's input made no sense
    failure: str | None = None
    last_line: str = ""  # of everything else that was printed


def read_log(text: str) -> JobLog:
    log = JobLog()
    for line in text.split("\n"):
        if not line.startswith(MARK):
            log.last_line = line.strip() or log.last_line
            continue
        try:
            ((kind, value),) = json.JSONDecoder().raw_decode(line, len(MARK))[0].items()
        except ValueError:  # still being written
            continue
        if kind == "format" and value > FORMAT:
            raise InputError(f"the job reports in format {value}, and this version reads {FORMAT}; upgrade")
        if kind == "progress":
            log.progress.append(Progress(**value))
        elif kind == "nodes":
            log.nodes = [ClosedNode._make([*row, Fate(fate)]) for *row, fate in value]
        elif kind in ("result", "refusal", "failure"):
            setattr(log, kind, value)
    return log
