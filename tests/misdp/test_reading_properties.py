"""Valid files are read as the mathematics they were written from; damaged ones are read or refused."""

import gzip
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from _bnb_support.conic import smat
from bnb_core import InputError
from misdp_problem import load_problem
from tests.misdp.test_reading import CBF, SDPA

quick = settings(derandomize=True, deadline=None, max_examples=40, database=None)
seeds = st.integers(0, 2**32)
sides = st.lists(st.integers(1, 4), min_size=1, max_size=3)


def read(data, suffix):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem" + suffix)
        path.write_bytes(data)
        return load_problem(path)


def symmetric(random, count, side):
    upper = np.triu(random.normal(size=(count, side, side)) * (random.random((count, side, side)) < 0.7))
    return upper + np.triu(upper, 1).swapaxes(1, 2)


def entries(random, matrix, first):
    """The non-zeros of one triangle, each moved to the other at random."""
    for i, k in zip(*np.nonzero(np.triu(matrix)), strict=True):
        yield "{} {} {}".format(*random.permutation([i, k]) + first, matrix[i, k])


def saved(random, lines):
    data = str(random.choice(["\n", "\r\n"])).join(lines).encode(str(random.choice(["utf-8", "utf-8-sig"])))
    return gzip.compress(data) if random.random() < 0.5 else data


def blocks_at(problem, x):
    return [smat((problem.b - problem.A @ x)[rows]) for rows in problem.cones.psd_rows()]


@quick
@given(seeds, st.integers(1, 4), sides)
def test_valid_sdpa(seed, count, sides):
    random = np.random.default_rng(seed)
    blocks = [symmetric(random, count + 1, side) for side in sides]
    c, x, diagonal = random.normal(size=count), random.normal(size=count), random.normal(size=(count + 1, 2))
    integer = random.random(count) < 0.5
    data = [f"{j} 1 {i + 1} {i + 1} {value}" for (j, i), value in np.ndenumerate(diagonal)]
    for number, block in enumerate(blocks, 2):
        data += [
            f"{j} {number} {entry}" for j, term in enumerate(block) for entry in entries(random, term, 1)
        ]
    header = [str(count), str(len(sides) + 1), str((-2, *sides)), "{" + ",".join(map(str, c)) + "}"]
    marks = ["*INTEGER", *(f"*{j + 1}" for j in np.flatnonzero(integer))]

    problem = read(saved(random, [*header, *random.permutation(data), *marks]), ".dat-s")
    assert (problem.c.tolist(), problem.integer.tolist()) == (c.tolist(), integer.tolist())
    assert (problem.b - problem.A @ x)[:2] == pytest.approx(x @ diagonal[1:] - diagonal[0])
    for matrix, block in zip(blocks_at(problem, x), blocks, strict=True):
        assert matrix == pytest.approx(np.tensordot(x, block[1:], 1) - block[0])


@quick
@given(seeds, st.integers(1, 4), sides, sides)
def test_valid_cbf(seed, count, variable_sides, constraint_sides):
    random = np.random.default_rng(seed)
    x, c, a = random.normal(size=(3, count))
    X = [symmetric(random, 1, side)[0] for side in variable_sides]
    F = [symmetric(random, 2, side) for side in variable_sides]  # of the objective and of the constraint
    H = [symmetric(random, count + 1, side) for side in constraint_sides]  # the last is the constant
    sections = {
        "PSDVAR": list(map(str, variable_sides)),
        "PSDCON": list(map(str, constraint_sides)),
        "OBJACOORD": [f"{j} {value}" for j, value in enumerate(c)],
        "ACOORD": [f"0 {j} {value}" for j, value in enumerate(a)],
        "BCOORD": ["0 0.75"],
        "OBJFCOORD": [f"{j} {entry}" for j, pair in enumerate(F) for entry in entries(random, pair[0], 0)],
        "FCOORD": [f"0 {j} {entry}" for j, pair in enumerate(F) for entry in entries(random, pair[1], 0)],
        "HCOORD": [
            f"{i} {j} {e}" for i, h in enumerate(H) for j in range(count) for e in entries(random, h[j], 0)
        ],
        "DCOORD": [f"{i} {entry}" for i, h in enumerate(H) for entry in entries(random, h[-1], 0)],
    }
    lines = ["VER", "2", "OBJSENSE", "MIN", "VAR", f"{count} 1", f"F {count}", "CON", "1 1", "L- 1"]
    for keyword, records in sections.items():
        lines += ["", "# next", keyword, str(len(records)), *records]

    problem = read(saved(random, lines), ".cbf")
    point = np.concatenate([x, *(matrix[np.tril_indices(len(matrix))] for matrix in X)])
    products = sum(np.tensordot(pair, matrix, 2) for pair, matrix in zip(F, X, strict=True))
    assert problem.objective(point) == pytest.approx(c @ x + products[0])
    assert (problem.b - problem.A @ point)[0] == pytest.approx(-(a @ x + products[1] + 0.75))
    expected = [np.tensordot(x, h[:-1], 1) + h[-1] for h in H] + X
    for matrix, wanted in zip(blocks_at(problem, point), expected, strict=True):
        assert matrix == pytest.approx(wanted)


tokens = st.sampled_from(
    ["", "-1", "0", "7", "1e400", "9" * 5000, "0.5", "x", "*", "\n", "{", "VAR", "٣", "inf"]
)
damages = st.lists(
    st.tuples(st.floats(0, 1, exclude_max=True), tokens | st.text(max_size=3)), min_size=1, max_size=3
)


@pytest.mark.parametrize(("text", "suffix"), [(CBF, ".cbf"), (SDPA, ".dat-s")], ids=["cbf", "sdpa"])
@settings(quick, max_examples=200)
@given(damages=damages, kept=st.just(1.0) | st.floats(0, 1))
def test_a_damaged_file_is_read_or_refused_with_its_line(text, suffix, damages, kept):
    parts = re.split(r"(\s+)", re.sub(r'(?m)^[#"].*\n', "", text))
    for place, token in damages:
        parts[int(place * len(parts))] = token
    try:
        problem = read("".join(parts[: int(kept * len(parts))]).encode(), suffix)
    except InputError as error:
        refusal = str(error)
    else:
        assert problem.A.shape == (problem.cones.rows, len(problem.c))
        return
    assert re.fullmatch(r".* line \d+\b.{1,300}|.*not a text file.*", refusal)
