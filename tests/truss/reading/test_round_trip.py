"""What is exported reads back, and what the manual shows works."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from tests.truss.reading.helpers import CASES, case, content
from truss_problem import Design, load_problem, make_problem
from truss_problem.output.export import export

MANUAL = (Path(__file__).parents[3] / "docs" / "problems.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)


@pytest.mark.filterwarnings("error::_bnb_support.text.InputWarning")
@pytest.mark.parametrize("name", ["cantilever-22-si", "space-cantilever"])
@pytest.mark.parametrize(("key", "file"), [("drawing", "design.dxf"), ("members", "design.csv")])
@pytest.mark.parametrize("with_joints", [False, True])
def test_an_exported_design_reads_back(tmp_path, name, key, file, with_joints):
    problem = load_problem(CASES / f"{name}.json")
    names = ["=A1", "0.5", "Süd, oben", *map(str, range(len(problem.joints) - 3))]
    problem = problem.replace(joint_names=names)
    present = np.arange(len(problem.members)) % 5 != 0
    export(Design(problem, present * problem.area_max), tmp_path / file)

    keys = case(name, members=None) | {key: tmp_path / file}
    if not with_joints:
        tip = problem.joints[keys["loads"][0]["joint"]]
        loads = {"at": tip, "force": keys["loads"][0]["force"]}
        keys |= {"joints": None, "supports": {"x": 0, "fix": keys["supports"][0]["fix"]}, "loads": loads}
    again = make_problem(**keys)
    for field in ("joints", "held"):
        ends = getattr(again, field)[again.members]
        assert (ends == getattr(problem, field)[problem.members[present]]).all()


def test_the_files_of_the_manual():
    cantilever, named, grid, *_ = map(tomllib.loads, blocks("toml"))
    assert content(make_problem(name="cantilever-67", **cantilever)) == content(load_problem("cantilever-67"))
    assert len(make_problem(**cantilever | grid).joints) == (5 + 4 + 4 + 4 + 3 + 3 + 3) - 1
    explicit = json.loads(blocks("json")[0])
    assert len(make_problem(**explicit).members) == 5
    assert make_problem(**explicit | named).joint_names == ("A", "B", "tip")


def test_the_script_of_the_manual(capsys):
    exec(blocks("python")[0], {})
    objectives = [float(line.split()[1]) for line in capsys.readouterr().out.splitlines()]
    assert objectives[0] < objectives[1] < objectives[2]
