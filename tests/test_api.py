"""The public functions: their keywords, docstrings, messages and `channel_axis`."""

import ast
import doctest
import inspect
import logging
import pickle
import re
import subprocess
import sys
import typing
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy

import dctv_cli
from dctv_cli import InputError, OptionError
from dctv_cli.api.wording import PHRASES, reworded
from dctv_cli.errors import ConflictError, note, warn
from dctv_cli.options import kinds
from dctv_cli.options.settings import Settings
from dctv_cli.tasks import TASKS
from tests.pictures import astronaut, blocks, noisy

NAMES = "denoise", "deblur", "fuse", "inpaint", "zoom", "demosaic", "decompose"
ROOT = Path(dctv_cli.__file__).parent
GREY, RGB = blocks(24, 28), noisy(astronaut(24, 28), 10)
QUICK = {"model": "tv", "weight": 5}
each_function = pytest.mark.parametrize("name", NAMES)


def python(*arguments):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, cwd=ROOT.parent
    )


def literals(hint):
    if typing.get_origin(hint) is typing.Literal:
        return set(typing.get_args(hint))
    return set().union(*map(literals, typing.get_args(hint)))


@each_function
def test_the_keywords_are_the_declared_options(name):
    function, declared = getattr(dctv_cli, name), TASKS[name].declared(Settings)
    first, *keywords = inspect.signature(function).parameters.values()
    assert first.name == ("views" if name == "fuse" else "values")
    assert {each.name for each in keywords} == {*declared, "channel_axis"}
    assert all(each.kind is each.KEYWORD_ONLY and each.default is None for each in keywords)
    hints = typing.get_type_hints(function)
    plain = {kinds.Number: float, kinds.Marker: float, kinds.Count: int, kinds.Flag: bool}
    for key in declared.keys() - {"signal"}:  # which is for meshes
        kind, types = declared[key].kind, typing.get_args(hints[key])
        words = ["auto"] if isinstance(kind, kinds.Sigma) else getattr(kind, "words", ())
        assert literals(hints[key]) == set(words), key
        assert type(None) in types, key
        assert all(types[0] is plain[each] for each in plain if isinstance(kind, each)), key


@each_function
def test_the_docstring_gives_every_keyword_its_default_and_its_choices(name):
    function, task = getattr(dctv_cli, name), TASKS[name]
    entries = dict(re.findall(r"(?m)^(\w+) : (.*\n(?: .*\n)+)", function.__doc__))
    assert list(entries) == list(inspect.signature(function).parameters)
    assert not re.search(r"(?i)--[a-z]|\bfiles?\b|\bflags?\b", function.__doc__)
    defaults = task.settle({})
    for key, option in task.declared(Settings).items():
        told, value = re.search(r"default ?(.*)", entries[key])[1], getattr(defaults, key)
        if isinstance(value, int | float | str) and key != "model":
            assert told.strip('"') == str(value).removesuffix(".0"), key
        words = set(getattr(option.kind, "words", ())) if key != "signal" else set()
        assert words - set(re.findall(r"[\w-]+", entries[key])) <= {"patch", "learned"}, key


@each_function
def test_the_example_runs(name):
    test = doctest.DocTestParser().get_doctest(getattr(dctv_cli, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted
    assert not failed


def test_mypy_accepts_what_is_documented_and_catches_slips(tmp_path):
    pytest.importorskip("mypy")
    good = [
        "denoise(x, strength=2, sigma=np.float32(3), max_iter=np.int64(9), model=None).values",
        "denoise([1, 2], graph=scipy.sparse.eye_array(2), norm=np.inf, floor='none', mask=x > 0)",
        "deblur(x, psf=['box:3', x], spacing=(2, 0.5), norm=1, sigma='auto', channel_axis=-1)",
        "deblur(x, psf=[[1, 2], [3, 4]], spacing='2,1', mask='alpha', nodata=np.nan)",
        "fuse([x, x], sigma=[2, 'auto'], psf=('none', 'box:3'), align=True)",
        "zoom(values=x, factor=1.5)",
        "decompose(x, into='texture', texture_norm='inf')",
    ]
    bad = [
        "denoise(x, strenght=2)", "denoise(x, strength='2')", "denoise(x, model='vt')",
        "denoise(x, graph='grid')", "denoise(x, psf='box:3')", "denoise(x, 2)", "denoise(x).valuse",
        "fuse([x, x], factor=1.5)", "demosaic(x, pattern='RGB')",
    ]  # fmt: skip
    head = ["import numpy as np, scipy", "from dctv_cli import *", "x = np.ones((9, 9))"]
    (tmp_path / "user.py").write_text("\n".join([*head, *good, *bad]))
    told = python("-m", "mypy", "--follow-imports=silent", tmp_path / "user.py").stdout
    lines = {int(line) for line in re.findall(r"user\.py:(\d+): error", told)}
    assert {[*head, *good, *bad][line - 1] for line in lines} == set(bad), told


def test_the_import_is_light_and_needs_no_docstrings():
    script = "import sys, dctv_cli; print('numpy' in sys.modules, dctv_cli.denoise.__doc__)"
    assert python("-OO", "-c", script).stdout == "False None\n"


@each_function
def test_a_function_can_be_pickled(name):
    assert pickle.loads(pickle.dumps(getattr(dctv_cli, name))) is getattr(dctv_cli, name)


def test_none_means_not_given():
    nothing = dict.fromkeys(list(inspect.signature(dctv_cli.denoise).parameters)[1:])
    assert np.array_equal(dctv_cli.denoise(GREY, **nothing).values, dctv_cli.denoise(GREY).values)


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("denoise", {"strenght": 2}, OptionError, "no option 'strenght'; did you mean 'strength'?"),
        ("denoise", {"chanel_axis": 0}, OptionError, "did you mean 'channel_axis'?"),
        ("denoise", {"max_iter": 0}, OptionError, "max_iter must be a whole number"),
        ("denoise", {"alpha": 2}, OptionError, "alpha must be True or False"),
        ("denoise", {"model": "--tol"}, OptionError, "not '--tol'"),
        ("denoise", {"mask": 3}, OptionError, "mask must be auto or alpha or an array"),
        ("denoise", {"reach": 2}, ConflictError, 'reach needs model="sltv"'),
        ("denoise", {"axes": "ZYX"}, InputError, 'axes="ZYX" does not fit'),
        ("deblur", {"eta": 1}, ConflictError, 'needs boundary="periodic" or "reflect", where'),
        ("deblur", {"psf": "widefield"}, InputError, 'psf="widefield:NA,NM" and spacing=(Y,X)'),
        ("zoom", {"sigma": 0, "weight": 1}, ConflictError, "while sigma=0 keeps"),
        ("demosaic", {}, OptionError, "demosaic needs pattern"),
        ("denoise", {"channel_axis": 1.0}, OptionError, "channel_axis must be a whole number"),
        ("denoise", {"channel_axis": -3}, InputError, "out of range for an array of 2 axes"),
        ("demosaic", {"channel_axis": 3}, InputError, "out of range for a result of 3 axes"),
        ("denoise", {"channel_axis": 0, "axes": "XC"}, OptionError, 'where axes="XC" has its C'),
        ("denoise", {"channel_axis": 0, "axes": "YX"}, InputError, "do not fit"),
        ("denoise", {"channel_axis": 0, "mask": GREY.T}, InputError, "is listed last here"),
    ],
)
def test_errors_name_keywords(name, options, error, message):
    with pytest.raises(error, match=re.escape(message)) as caught:
        getattr(dctv_cli, name)(GREY, **options)
    assert "file" not in str(caught.value)


def texts(*packages):
    """The strings of the source, except docstrings and the command lines of examples."""
    for path in (path for package in packages for path in ROOT.glob(f"{package}/**/*.py")):
        nodes = [*ast.walk(ast.parse(path.read_text("utf-8")))]
        skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
        skipped |= {part for n in nodes if isinstance(n, ast.JoinedStr) for part in n.values}
        for node in set(nodes) - skipped:
            if isinstance(node, ast.JoinedStr):
                yield "".join(p.value if isinstance(p, ast.Constant) else "Z" for p in node.values)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value


def test_the_reworded_phrases_are_still_in_the_messages():
    source = "\n".join(texts("tasks", "options"))
    put_together = {", nor the voxel size", "nonlocal or a file", r"(must be (?:\w+ or )?)a file"}
    unused = {each for each in PHRASES if not re.search(each.replace(r"\d", "Z"), source)}
    assert unused <= put_together


def test_no_message_of_the_solving_layers_keeps_a_flag_or_a_file():
    for text in texts("observing", "problems", "methods", "solvers", "estimates", "operators"):
        assert not re.search(r"--[a-z]|\bfile\b", reworded(text)), text


def test_a_warning_names_a_keyword_and_points_at_the_caller():
    with pytest.warns(dctv_cli.ConvergenceWarning, match="raise max_iter$") as caught:
        dctv_cli.denoise(GREY, **QUICK, max_iter=1)
    assert [each.filename for each in caught] == [__file__]
    with pytest.warns(dctv_cli.DctvWarning, match="--max-iter"):
        warn("outside a call, --max-iter stays")


def test_a_note_names_keywords(monkeypatch, caplog):
    said = "add --align, --noise impulse or --psf auto"
    monkeypatch.setattr(type(TASKS["denoise"]), "check", lambda *_: note(said))
    with caplog.at_level(logging.INFO, "dctv_cli"):
        dctv_cli.denoise(GREY, **QUICK)
    assert 'add align=True, noise="impulse" or psf="auto"' in caplog.messages


def test_threads_keep_their_results_and_warnings_apart():
    def solve(cap):
        return dctv_cli.denoise(GREY, **QUICK, max_iter=cap).values

    caps = [1, None, 2, None]
    with warnings.catch_warnings(record=True) as caught, ThreadPoolExecutor(4) as pool:
        warnings.simplefilter("always")
        together = list(pool.map(solve, caps))
        assert [each.filename for each in caught] == [__file__] * 2
        assert np.array_equal(together, list(map(solve, caps)))


KERNELS = np.stack([np.outer([1, n, 1], [1, 2, n]) for n in (2, 4, 8)], axis=-1)
HOLES = np.random.default_rng(0).random(RGB.shape) < 0.1
CASES = {
    "denoise": {"values": RGB, "reference": astronaut(24, 28), "mask": HOLES[..., 0]},
    "deblur": {"values": RGB, "psf": KERNELS, "gain": 1 + 0.1 * HOLES, **QUICK},
    "fuse": {"views": [RGB, noisy(RGB, 5)], **QUICK},
    "inpaint": {"values": RGB, "mask": HOLES},
    "zoom": {"values": RGB[::2, ::2], "reference": RGB},
    "demosaic": {"values": GREY, "pattern": "RGGB", "reference": RGB, "mask": HOLES[..., 0]},
    "decompose": {"values": RGB, "levels": 2, "guide": RGB},
}


@pytest.mark.parametrize("axis", [0, -2])
@each_function
def test_channel_axis_gives_the_result_of_channels_last(name, axis):
    def moved(value):
        if isinstance(value, list):
            return [*map(moved, value)]
        return np.moveaxis(value, -1, axis).copy() if np.ndim(value) == 3 else value

    function, case = getattr(dctv_cli, name), CASES[name]
    # Without channel_axis, a PSF of 3x3x3 has its channels first.
    last = function(**case | ({"psf": np.moveaxis(KERNELS, -1, 0)} if "psf" in case else {}))
    result = function(**{key: moved(value) for key, value in case.items()}, channel_axis=axis)
    assert np.array_equal(np.moveaxis(result.values, axis % 3 - 3, -1), last.values)
    assert result.psnr == pytest.approx(last.psnr)
    for key, part in (last.parts or {}).items():
        assert np.array_equal(result.parts[key], moved(part))
    if "psf" in case:
        assert np.allclose(result.psf, moved(KERNELS / KERNELS.sum((0, 1))))


@pytest.mark.parametrize(
    ("shape", "axis", "options", "axes", "mask"),
    [
        ((2, 40), 0, {}, "XC", (40,)),
        ((2, 40), 0, {"graph": scipy.sparse.eye_array(40, k=1), "model": "wtv"}, "XC", (40,)),
        ((10, 12, 6), -1, {}, "YXC", (10, 12)),
        ((5, 2, 10, 12), 1, {}, "ZYXC", (5, 10, 12)),
        ((2, 3, 10, 12), 1, {"axes": "TYX"}, "TYXC", (2, 10, 12)),
        ((2, 3, 10, 12), -3, {"axes": "TCYX"}, "TYXC", (10, 12)),
    ],
)
def test_channel_axis_leaves_the_other_axes_to_space_or_to_axes(shape, axis, options, axes, mask):
    values, options = blocks(*shape), QUICK | options | {"mask": blocks(*mask) > 200}
    result = dctv_cli.denoise(values, channel_axis=axis, **options).values
    last = dctv_cli.denoise(np.moveaxis(values, axis, -1), **options | {"axes": axes}).values
    assert np.array_equal(result, np.moveaxis(last, -1, axis))


@pytest.mark.parametrize(("shape", "message"), [((9,), "2 axes or more"), ((2,) * 5, "needs axes")])
def test_channel_axis_refuses_a_shape_that_it_cannot_explain(shape, message):
    with pytest.raises(InputError, match=message):
        dctv_cli.denoise(np.ones(shape), channel_axis=0)
