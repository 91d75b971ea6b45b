"""The Python in the pages for plugin authors runs, and prints what its comments say."""

import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", ["plugins.md", "strategies.md", "experiments.md"])
def test_the_examples_print_what_they_promise(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(python_blocks(page))
    promised = re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE)
    exec(compile(code, page, "exec"), {"__name__": "__main__"})
    assert promised
    assert capsys.readouterr().out.splitlines() == promised


def test_a_whole_knapsack_takes_thirty_lines():
    assert len(python_blocks("plugins.md")[0].splitlines()) <= 30
