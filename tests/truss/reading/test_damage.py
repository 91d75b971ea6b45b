"""However a file is damaged, it is read as a sound problem or refused in one line. The damage is seeded."""

import copy
import json
import os
import random
import tomllib

import ezdxf.addons
import pytest

from bnb_core import InputError
from tests.truss.reading.helpers import MATERIAL, SAMPLES, content
from truss_problem.examples import example_text
from truss_problem.reading import load_problem, make_problem, problem_from_dict

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::_bnb_support.text.InputWarning")
ROUNDS = int(os.environ.get("BNB_DAMAGE_ROUNDS", "200"))
SCRAPS = [
    *(bytes([byte]) for byte in b"\"'[]{},;.=-#\n\r\t\\ 019\0\xe9\xff"),
    *(b"nan", b"1e999", b"1e-320", b"9" * 400, b"\xef\xbb\xbf", b"\\ud800", "²\u2028".encode()),
]
ODD_VALUES = [
    *(None, True, 0, -1, 1, 2, 0.5, 1e-320, 1e-29, 1e29, 10**400, float("nan"), float("inf")),
    *("", " ", "x", "1", "5%", "a\nb", "\ud800", ".", [], [[]], {}, [{}], [None], {"file": ""}, {"": 0}),
    *([0, 0], [0, 0, 0], [[0, 0]], [[0, 0], [0, 0]], [[0, 0], [1, 1], [2, 2]], [[0, 0, 0], [1, 1, 1]]),
]
PLACED = {"supports": {"x": 0, "fix": "xy"}, "loads": {"x": 4, "force": [0, -1]}}
CUT_GRID = {
    "bays": [4, 3],
    "spacing": [1, 1],
    "origin": [0, 0],
    "outline": {"polygon": [[0, 0], [4, 0], [4, 1], [0, 3]], "plane": "xy"},
    "holes": [{"centre": [1, 1], "radius": 0.5}, [[2, 0.2], [3, 0.8]], [[0, 2], [1, 2], [0.5, 2.5]]],
}


def survives(function, *arguments, **keys):
    """Whether the input was read. Anything but a problem that can be stored, or one line, fails the test."""
    try:
        problem = function(*arguments, **keys)
    except InputError as error:
        (line,) = str(error).splitlines()
        line.encode()
        return False
    stored = json.loads(json.dumps(content(problem), allow_nan=False))
    assert content(problem_from_dict(stored)) == stored
    return True


def with_damaged_bytes(data, generator):
    for _ in range(generator.randint(1, 2)):
        start = generator.randrange(len(data) + 1)
        end = start + generator.choice([0, 1, 1, 2, 10, len(data)])
        data = data[:start] + generator.choice([b"", data[start:end] * 2, *SCRAPS]) + data[end:]
    return data


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


def with_damaged_value(document, generator):
    document = copy.deepcopy(document)
    owner, key = generator.choice(list(places(document)))
    if generator.random() < 0.1:
        del owner[key]
    else:
        owner[key] = generator.choice(ODD_VALUES)
    return document


def check_damage(path, data, read):
    generator, outcomes = random.Random(0), set()
    for _ in range(ROUNDS):
        path.write_bytes(with_damaged_bytes(data, generator))
        outcomes.add(survives(read))
    assert outcomes == {True, False}


@pytest.mark.parametrize("name", ["format-1.json", "format-1.toml"])
def test_damaged_problem_files(tmp_path, name):
    check_damage(tmp_path / name, (SAMPLES / name).read_bytes(), lambda: load_problem(tmp_path / name))


@pytest.mark.parametrize(
    ("key", "table", "others"),
    [
        ("joints", b"Hall\nid;x [m];y;z\n1;0;0;0\n2;0;2,5;0\n3;4;0;0\n", {"members": [[1, 3], [2, 3]]}),
        ("members", b"from,to,note\n1,3,a\n2,3,b\n", {"joints": [[0, 0], [0, 3], [4, 0]]}),
        ("members", b"from,to,x1,y1,x2,y2\nA,C,0,0,4,0\nB,C,0,2.5,4,0\n", {}),
    ],
    ids=["joints", "members", "segments"],
)
def test_damaged_tables(tmp_path, key, table, others):
    keys = MATERIAL | PLACED | others | {key: tmp_path / "table.csv"}
    check_damage(keys[key], table, lambda: make_problem(**keys))


def test_damaged_drawings(tmp_path):
    path = tmp_path / "truss.dxf"
    with ezdxf.addons.r12writer(path) as writer:
        writer.add_line((0, 0), (4, 0))
        writer.add_polyline([(0, 3), (4, 0), (4, 3), (2, 0)])
    keys = MATERIAL | PLACED | {"drawing": {"file": path, "split": True}}
    check_damage(path, path.read_bytes(), lambda: make_problem(**keys))


@pytest.mark.parametrize(
    "document",
    [
        json.loads((SAMPLES / "format-1.json").read_bytes()),
        tomllib.loads((SAMPLES / "format-1.toml").read_text("utf-8")),
        tomllib.loads(example_text("tower")),
        MATERIAL | PLACED | {"grid": CUT_GRID},
    ],
    ids=["explicit", "named", "tower", "cut grid"],
)
def test_values_of_the_wrong_kind(document):
    generator = random.Random(0)
    outcomes = {survives(make_problem, **with_damaged_value(document, generator)) for _ in range(2 * ROUNDS)}
    assert outcomes == {True, False}
