"""Lets a long evaluation notice that the search is being stopped."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class StopWatch:
    """Remembers whether an evaluation was told to stop, and so may be incomplete."""

    def __init__(self, must_stop: Callable[[], bool]) -> None:
        self.must_stop = must_stop
        self.told = False


_current: ContextVar[StopWatch | None] = ContextVar("stop_watch", default=None)


def should_stop() -> bool:
    """Whether the time is up or the search was interrupted. For `evaluate` to poll during long work.

    After a True, return any honest outcome at once. The search keeps its bound and solutions, and puts
    the node back in the pool.
    """
    watch = _current.get()
    if watch is None:
        return False
    watch.told = watch.told or watch.must_stop()
    return watch.told


@contextmanager
def watching(must_stop: Callable[[], bool]) -> Iterator[StopWatch]:
    watch = StopWatch(must_stop)
    token = _current.set(watch)
    try:
        yield watch
    finally:
        _current.reset(token)
