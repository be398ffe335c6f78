"""The examples of the manual, and what the package says of itself."""

import inspect
import os
import re
import subprocess
from pathlib import Path

import pytest

import tilefit

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_examples_of_a_page_run_in_order(page):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert examples
    Path("build").symlink_to(Path(tilefit.__file__).parents[2])
    names = {}
    for example in examples:
        exec(example, names)


def test_the_recipes_run_in_order(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(os.environ["TILEFIT"]).parent), prepend=":")
    page = (ROOT / "docs/recipes.md").read_text()
    examples = re.findall(r"```(python|sh)\n(.*?)```", page, re.DOTALL)
    assert len(examples) > 8
    names = {}
    for language, example in examples:
        if language == "sh":
            subprocess.run(["sh", "-ec", example], check=True)
        else:
            exec(example, names)


def test_every_option_of_the_program_is_a_keyword():
    options = (ROOT / "docs/command-line.md").read_text().partition("## Options of `fit`")[2]
    rows = [line.split(" | ")[0] for line in options.splitlines() if line.startswith("| `--")]
    names = {name.replace("-", "_") for name in re.findall(r"--([a-z-]+)", " ".join(rows))}
    for_files = {"flags", "fitted", "cleaned", "deltas", "picture", "json", "resume"}
    for_files |= {"scores", "reasons", "qartod", "same_columns", "inputs"}
    assert len(names) > 25
    assert names - for_files <= tilefit._options.FitKeywords.__annotations__.keys()


def test_the_help_lists_every_keyword():
    listed = set(re.findall(r"^ +(\w+): ", tilefit.fit.__doc__, re.MULTILINE))
    assert listed == tilefit._options.FitKeywords.__annotations__.keys()


def test_the_stub_and_the_version_match_the_module():
    stub = Path(tilefit.__file__).with_name("_core.pyi").read_text()
    for kind in (tilefit._core.Model, tilefit._core.Engine, tilefit._core.SensorJudge):
        body = stub.partition(f"class {kind.__name__}:")[2].partition("\nclass ")[0]
        methods = {name for name, _ in inspect.getmembers(kind) if not name.startswith("_")}
        assert set(re.findall(r"def ([a-z]\w+)", body)) == methods
    assert f'\nversion = "{tilefit.__version__}"\n' in (ROOT / "pyproject.toml").read_text()
