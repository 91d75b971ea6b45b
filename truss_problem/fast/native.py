"""The `native` back end: the compiled interior-point method."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor, wait

from bnb_core import should_stop
from truss_problem.fast.backends import Relaxed, Solver, Task
from truss_problem.fast.kernel import interior_point as ipm
from truss_problem.fast.tuning import TUNE, STATS

# From about this many members plus rows, one solve takes long enough to delay a stop.
_LONG_SOLVE_SIZE = 700
_POLL_SECONDS = 0.02


def native_solver(task: Task) -> Solver:
    relaxation, rows, goal = task.relaxation, task.rows, task.goal
    path = ipm.start_path(relaxation, rows, goal, task.hint, task.blend, TUNE)
    cases, order, _ = relaxation.ellipsoids.shape
    is_long = len(task.hint) + cases * order >= _LONG_SOLVE_SIZE

    def solve(roughness: float) -> Relaxed:
        before = path.report[ipm.ITERATIONS]
        if is_long:
            ending = _follow_until_stopped(task, path, roughness)
        else:
            ending = ipm.follow_path(relaxation, rows, goal, path, roughness, TUNE)
        STATS["it"] += path.report[ipm.ITERATIONS] - before
        STATS["m"] += len(task.hint)
        STATS["n"] += order
        STATS["rows"] += len(rows.h)
        STATS["calls"] += 1
        STATS[ending] += 1
        bound, value = path.report[ipm.BOUND], path.report[ipm.VALUE]
        accurate = ending != ipm.STALLED or abs(value - bound) <= 1e-7 * bound
        return Relaxed(float(bound), path.y[:-1], path.prices, path.reach, accurate, ending != ipm.ROUGH)

    return solve


def _follow_until_stopped(task: Task, path: ipm.Path, roughness: float) -> int:
    """Run the kernel on another thread, so that this one hears signals and can leave with the bound so far."""
    pool = ThreadPoolExecutor(1)
    running = pool.submit(ipm.follow_path, task.relaxation, task.rows, task.goal, path, roughness, TUNE)
    pool.shutdown(wait=False)
    try:
        while not should_stop():
            if wait([running], _POLL_SECONDS).done:
                return running.result()
        return ipm.STALLED
    finally:
        path.report[ipm.STOP] = not running.done()
