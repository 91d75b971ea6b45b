"""Small random problems, and their answers by enumeration with SCS, which the product does not use."""

import itertools
import math

import numpy as np
import scs
from scipy import sparse

from _bnb_support.conic import Cones, smat, svec, triangle_size
from misdp_problem.model import Misdp


def random_problem(seed, *, continuous=2, integers=3, whole_data=False):
    """With `whole_data`, entries are small, whole and sparse, so that many nodes have no interior."""
    random = np.random.default_rng(seed)
    count = integers + continuous

    def draw(*shape):
        if whole_data:
            return random.integers(-2, 3, shape) * (random.random(shape) < 0.5) * 1.0
        return random.normal(size=shape)

    sides = tuple(random.integers(2, 4, random.integers(1, 3)).tolist())
    cones = Cones(int(random.random() < 0.3), int(random.integers(3)), (3,) * int(random.integers(2)), sides)
    A, b = draw(cones.rows, count), draw(cones.rows)
    room = random.choice([0, 1, 3, 5])
    b[cones.zero : cones.linear] += room
    for rows in cones.second_order_rows():
        b[rows.start] += room
    for rows, side in zip(cones.psd_rows(), sides, strict=True):
        terms = draw(count + 1, side, side)
        terms = np.triu(terms) + np.triu(terms, 1).swapaxes(1, 2)
        for term in np.flatnonzero(random.random(count) < 0.5):
            factor = draw(side, random.choice([1, side]))
            terms[term] = factor @ factor.T
        A[rows], b[rows] = -svec(terms[:-1]).T, svec(terms[-1] + room * np.eye(side))
    if cones.zero and not continuous:
        b[0] = A[0] @ random.integers(0, 2, count)
    integer = np.arange(count) < integers
    lower = np.where(integer, random.integers(-1, 1, count), random.choice([-np.inf, -np.inf, 0], count))
    upper = np.where(integer, lower + random.integers(1, 3, count), random.choice([np.inf, np.inf, 4], count))
    return Misdp(
        c=draw(count),
        offset=float(draw(1)[0]),
        sense=str(random.choice(["min", "max"])),
        A=sparse.csr_array(A),
        b=b,
        cones=cones,
        lower=lower,
        upper=upper,
        integer=integer,
    )


def enumerated(problem):
    """The best objective for each feasible choice of the integers, best first. NaN where SCS is unsure."""
    sign = 1 if problem.sense == "min" else -1
    ranges = [
        range(int(problem.lower[j]), int(problem.upper[j]) + 1) for j in np.flatnonzero(problem.integer)
    ]
    values = [_least(problem, sign * problem.c, np.array(whole)) for whole in itertools.product(*ranges)]
    return [sign * value + problem.offset for value in np.sort(values) if value != math.inf]


def violation(problem, x):
    slack, cones = problem.b - problem.A @ x, problem.cones
    return max(
        0,
        *np.abs(slack[: cones.zero]),
        *-slack[cones.zero : cones.linear],
        *(np.linalg.norm(slack[rows][1:]) - slack[rows][0] for rows in cones.second_order_rows()),
        *(-np.linalg.eigvalsh(smat(slack[rows]))[0] for rows in cones.psd_rows()),
        *(problem.lower - x),
        *(x - problem.upper),
        *np.abs(x - np.round(x))[problem.integer],
    )


def _least(problem, c, whole):
    integer, cones = problem.integer, problem.cones
    if integer.all():
        return c @ whole if violation(problem, whole) < 1e-9 else math.inf
    A, identity = problem.A.toarray(), np.eye((~integer).sum())
    b, A = problem.b - A[:, integer] @ whole, A[:, ~integer]
    limits = np.concatenate([-problem.lower[~integer], problem.upper[~integer]])
    bounded = np.isfinite(limits)
    # SCS takes the lower triangle by columns.
    order = list(range(cones.linear + sum(cones.second_order)))
    for rows, side in zip(cones.psd_rows(), cones.psd, strict=True):
        order += [rows.start + triangle_size(k) + i for i in range(side) for k in range(i, side)]
    A = np.insert(A[order], cones.zero, np.vstack([-identity, identity])[bounded], axis=0)
    b = np.insert(b[order], cones.zero, limits[bounded])
    kinds = {"z": cones.zero, "l": cones.nonnegative + int(bounded.sum())}
    kinds |= {"q": list(cones.second_order), "s": list(cones.psd)}

    def solve(cost):
        data = {"A": sparse.csc_matrix(A), "b": b, "c": cost}
        return scs.solve(data, kinds, verbose=False, eps_abs=1e-9, eps_rel=1e-9, max_iters=5000)["info"]

    info = solve(c[~integer])
    if info["status"] == "unbounded":  # which only says that there is a ray
        return {"solved": -math.inf, "infeasible": math.inf}.get(solve(0 * c[~integer])["status"], math.nan)
    return {"solved": info["pobj"] + c[integer] @ whole, "infeasible": math.inf}.get(info["status"], math.nan)
