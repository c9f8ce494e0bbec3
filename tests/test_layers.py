"""Imports point down the list of packages, as docs/architecture.md says."""

import ast
import graphlib
from pathlib import Path

import pytest

import dctv_cli
from dctv_cli.denoisers import DENOISERS
from dctv_cli.models import MODELS
from dctv_cli.noises import NOISES
from dctv_cli.tasks import TASKS

LAYERS = """
api cli jobs formats tasks restoring methods problems observing options denoisers models noises
estimates solvers terms networks operators graphs layout kernels registry budget machine progress
errors version
""".split()  # noqa: SIM905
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


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions, and those for type checkers, count too."""
    paths = {
        ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): path
        for path in ROOT.rglob("*.py")
    }
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items()}

    def module_of(name):
        return name if name in paths else name.rpartition(".")[0]

    graph = {name: {*map(module_of, imported(path))} & paths.keys() for name, path in paths.items()}
    assert len([*graphlib.TopologicalSorter(graph).static_order()]) == len(paths)


def test_nothing_replaces_the_import_statement():
    assert not [path for path in ROOT.rglob("*.py") if "__import__" in path.read_text("utf-8")]


def test_shared_code_knows_no_task_model_or_noise_by_name():
    for package in ("restoring", "methods", "problems", "observing", "estimates"):
        for path in ROOT.glob(f"{package}/*.py"):
            nodes = ast.walk(ast.parse(path.read_text("utf-8")))
            words = {node.value for node in nodes if isinstance(node, ast.Constant)}
            assert not words & {*TASKS, *MODELS, *DENOISERS, *NOISES} - {"auto"}, path
