"""Imports point down the list of packages, as docs/architecture.md says."""

import ast
from pathlib import Path

import pytest

import dctv_cli
from dctv_cli.models import MODELS
from dctv_cli.noises import NOISES
from dctv_cli.tasks import TASKS

LAYERS = [
    "cli",
    "jobs",
    "formats",
    "tasks",
    "options",
    "models",
    "noises",
    "restoring",
    "estimates",
    "solvers",
    "terms",
    "operators",
    "graphs",
    "layout",
    "kernels",
    "imports",
    "budget",
    "machine",
    "progress",
    "errors",
]
ROOT = Path(dctv_cli.__file__).parent


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    above = tuple(f"dctv_cli.{name}" for name in LAYERS[: LAYERS.index(layer)])
    foreign = {"cli": ("numba",), "kernels": ("click",)}.get(layer, ("numba", "click"))
    for path in [*ROOT.glob(f"{layer}/**/*.py"), *ROOT.glob(f"{layer}.py")]:
        assert not [name for name in imported(path) if name.startswith(above + foreign)], path


def test_every_package_has_a_place():
    assert {path.stem for path in ROOT.glob("[a-z]*") if path.suffix != ".typed"} == set(LAYERS)


def test_no_folder_is_crowded():
    assert all(len([*path.parent.glob("[a-z]*.py")]) <= 15 for path in ROOT.rglob("__init__.py"))


def test_the_stages_know_no_task_model_or_noise_by_name():
    for path in [*ROOT.glob("restoring/**/*.py"), *ROOT.glob("estimates/*.py")]:
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        words = {node.value for node in nodes if isinstance(node, ast.Constant)}
        assert not words & {*TASKS, *MODELS, *NOISES} - {"auto"}, path
