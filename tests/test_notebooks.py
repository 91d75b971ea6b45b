"""Every notebook runs, at its small size, and is stored with its pictures."""

import re

import nbformat
import pytest

from notebooks.refresh import NOTEBOOKS, executed

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def assert_clean_and_illustrated(notebook):
    assert any({"image/png", "image/svg+xml"} & set(output.get("data", {})) for output in outputs(notebook))
    for output in outputs(notebook):
        assert output.output_type != "error"
        text = output.get("text") or output.get("data", {}).get("text/plain", "")
        assert not re.search(r"Warning:|DISAGREE|: failed|\B/(home|tmp|Users)/|site-packages", text), text


def test_the_four_notebooks_are_there():
    assert {path.name[0] for path in NOTEBOOKS} >= set("1234")


@each_notebook
def test_a_notebook_is_stored_after_a_whole_run(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert_clean_and_illustrated(notebook)


@each_notebook
def test_a_notebook_runs(path):
    assert_clean_and_illustrated(executed(path, quick=True))
