"""What the plan picks from measurements that are made by hand, and how a run shows it."""

import dataclasses
import pickle

import numpy as np
import pytest
import scipy

import dctv_cli
from dctv_cli.denoisers.patch import Patch
from dctv_cli.estimates.background import Background
from dctv_cli.estimates.noise import Noise
from dctv_cli.methods.learned_rounds import LearnedRounds
from dctv_cli.methods.one_pass import OnePass
from dctv_cli.methods.plug_and_play import Filter, PlugAndPlay
from dctv_cli.methods.richardson_lucy import RichardsonLucy
from dctv_cli.methods.variational import Variational
from dctv_cli.observing.forward_model import ForwardModel
from dctv_cli.observing.measurements import Measurements, Statistics
from dctv_cli.observing.observation import Frame
from dctv_cli.observing.units import Ranges, Units
from dctv_cli.restoring.plan import Trial
from dctv_cli.restoring.planning import make_plan
from dctv_cli.restoring.trials.tuning import strengthened
from dctv_cli.solvers.choice import SOLVERS
from dctv_cli.tasks import TASKS
from dctv_cli.tasks.assembly import observe
from tests.pictures import camera, noisy

GREY, COLOUR, STACK = (32, 32), (32, 32, 3), (16, 32, 32)
BLUR, HOLES = {"psf": "gaussian:1"}, {"mask": np.eye(32)}
EMPTY, STARRY = Background(levels=(12.0,)), Background(is_starry=True)
NOISE = Noise.white(10)
PHOTONS = dataclasses.replace(NOISE, slope=0.01, brightness=100, is_poisson=True)


@pytest.fixture
def plan_for(monkeypatch):
    """Plan a task, while anything that reads a pixel or solves fails the test."""

    def forbidden(*_, **__):
        pytest.fail("planning must neither read pixels nor solve")

    for solver in SOLVERS.values():
        monkeypatch.setattr(solver, "__init__", forbidden)
    for method in (Variational, RichardsonLucy, Filter, PlugAndPlay):
        monkeypatch.setattr(method, "run", forbidden)
    monkeypatch.setattr(Patch, "denoise", forbidden)

    def call(command, shape=GREY, found=NOISE, background=None, span=(0, 255), **options):
        task = TASKS[command]
        s = task.profiled(task.settle(options))
        observation = observe(task, [np.zeros(shape, np.float32)], s)
        units = Units.spanning(observation, *span)
        found = Noise.white(0) if s.exact else found
        measurements = Measurements(
            Ranges(units, span, units, 0.0, 0, (0, 255), is_light=span[0] >= 0),
            noise=[[found] * observation.channels],
            given=observation.sigmas,
            background=background or Background(),
            statistics=Statistics((50.0,) * len(observation.colour_space.sizes), brightness=100),
        )
        with monkeypatch.context() as planning:
            planning.setattr(Frame, "take", forbidden)
            return make_plan(observation, measurements, s)

    return call


def chosen(plan):
    return {name: each["choice"] for name, each in plan.choices().items()}


EARLY, MINIMISER, ROUNDS = "when the picture has settled", "at the minimiser", "after 10 rounds"
COUNT, CONTRAST = "after 120 iterations", "put back what stands out of the residual"
POINTS, LIGHT = "put back faint points", "restore the local mean"
# The command, what is measured and asked; then the method, prior, bound, stop and steps.
SITUATIONS = {
    "noise": ("denoise", {}, (Variational, "dctv", None, EARLY, CONTRAST)),
    "no noise": (
        "denoise",
        {"found": Noise.white(0)},
        (Variational, "dctv", "Hx = f", "after 100 iterations", None),
    ),
    "noise on an empty background": (
        "denoise",
        {"background": EMPTY},
        (Variational, "dctv", None, EARLY, f"{CONTRAST}; {POINTS}; {LIGHT}"),
    ),
    "noise as a constraint": (
        "denoise",
        {"constrained": True},
        (Variational, "dctv", "|Hx - f| <= 304", MINIMISER, None),
    ),
    "noise, by a denoiser": (
        "denoise",
        {"model": "patch"},
        (Filter, "patch", None, "after 4 passes", LIGHT),
    ),
    "blur": ("deblur", BLUR, (Variational, "dctv", "x >= 0", EARLY, None)),
    "blur of signed values": (
        "deblur",
        BLUR | {"span": (-50, 200)},
        (Variational, "dctv", None, EARLY, None),
    ),
    "blur on an empty background": (
        "deblur",
        BLUR | {"background": EMPTY},
        (RichardsonLucy, "sltv", "x >= 12", COUNT, None),
    ),
    "blur of stars": (
        "deblur",
        BLUR | {"background": STARRY},
        (RichardsonLucy, "sltv", "x >= 0", COUNT, None),
    ),
    "blur with photon noise": (
        "deblur",
        BLUR | {"found": PHOTONS},
        (Variational, "dctv", "x >= 0", EARLY, None),
    ),
    "blur of a photograph with photon noise": (
        "deblur",
        BLUR | {"found": PHOTONS, "shape": COLOUR},
        (Variational, "dctv", "x >= 0", EARLY, None),
    ),
    "blur of counts": (
        "deblur",
        BLUR | {"noise": "poisson"},
        (RichardsonLucy, "sltv", "x >= 0", COUNT, "clip at 0"),
    ),
    "blur of a stack": (
        "deblur",
        BLUR | {"shape": STACK},
        (RichardsonLucy, "sltv", "x >= 0", "after 50 iterations", None),
    ),
    "blur, by a denoiser": (
        "deblur",
        BLUR | {"model": "patch"},
        (PlugAndPlay, "patch", "x >= 0", ROUNDS, None),
    ),
    "holes": ("inpaint", HOLES, (Variational, "sltv", "Hx = f", "after 100 iterations", None)),
    "holes, by a denoiser": (
        "inpaint",
        HOLES | {"model": "patch"},
        (PlugAndPlay, "patch", "Hx = f", ROUNDS, "blend with the smooth fill"),
    ),
    "zoom": ("zoom", {}, (Variational, "sltv", "Hx = f", EARLY, "smooth along contours")),
    "zoom with a named model": (
        "zoom",
        {"model": "tv"},
        (Variational, "tv", "Hx = f", MINIMISER, None),
    ),
    "mosaic": ("demosaic", {"pattern": "RGGB"}, (Variational, "sltv", "Hx = f", EARLY, None)),
}


@pytest.mark.parametrize("situation", SITUATIONS)
def test_what_is_chosen_without_the_networks(plan_for, situation):
    command, given, (method, *expected) = SITUATIONS[situation]
    plan = plan_for(command, **given, learned=False)
    assert type(plan.method) is method
    assert [chosen(plan).get(name) for name in ("prior", "bound", "stop", "steps")] == expected


LEARNED = {
    "noise": Filter, "zoom": OnePass, "mosaic": OnePass,
    "blur": LearnedRounds, "blur of signed values": LearnedRounds,
    "blur with photon noise": LearnedRounds,
    "blur of a photograph with photon noise": LearnedRounds,
}  # fmt: skip


@pytest.mark.parametrize("situation", SITUATIONS)
def test_where_the_networks_are_chosen(plan_for, situation):
    command, given, (method, *_) = SITUATIONS[situation]
    plan = plan_for(command, **given)
    assert type(plan.method) is LEARNED.get(situation, method)
    assert (chosen(plan)["prior"] == "learned") == (situation in LEARNED)
    assert ("hold" in chosen(plan)) == (LEARNED.get(situation) is Filter)


@pytest.mark.parametrize("situation", SITUATIONS)
def test_each_choice_has_a_reason_and_survives_pickling(plan_for, situation):
    command, given, _ = SITUATIONS[situation]
    plan = plan_for(command, **given)
    reasons, problem = plan.reasons, plan.problem
    assert all([reasons.method, reasons.prior, reasons.stop, *(step.reason for step in plan.steps)])
    is_constrained = problem.weights.radius is not None
    assert bool(reasons.bound) == (is_constrained or problem.lowest is not None)
    assert reasons.weights or is_constrained
    assert pickle.loads(pickle.dumps(plan)).choices() == plan.choices()


@pytest.mark.parametrize(
    "situation", ["noise", "blur of stars", "noise, by a denoiser", "blur, by a denoiser"]
)
def test_a_plan_is_frozen(plan_for, situation):
    command, given, _ = SITUATIONS[situation]
    plan = plan_for(command, **given)
    for part in (plan, plan.method, plan.problem, plan.problem.measurements):
        for field in dataclasses.fields(part):
            with pytest.raises(dataclasses.FrozenInstanceError):
                setattr(part, field.name, None)


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"model": "tgv"}, {"prior": "tgv", "stop": MINIMISER}),
        ({"weight": 3}, {"weights": "3", "bound": None, "stop": MINIMISER}),
        ({"radius": 40}, {"weights": None, "bound": "|Hx - f| <= 40", "stop": MINIMISER}),
        ({"tol": 1e-5}, {"stop": "at a relative gap of 1e-05"}),
        ({"floor": 7, "weight": 3}, {"bound": "x >= 7"}),
        ({"floor": "none"}, {"bound": None}),
        ({"noise": "gaussian"}, {"stop": EARLY}),
        ({"boundary": "reflect"}, {"stop": EARLY}),
    ],
    ids=str,
)
def test_what_the_user_names_is_kept(plan_for, options, kept):
    """The scene would get Richardson-Lucy, and its units are not grey levels."""
    scene = BLUR | {"background": EMPTY, "span": (0, 1000)}
    assert type(plan_for("deblur", **scene).method) is RichardsonLucy
    plan = plan_for("deblur", **scene, **options)
    assert type(plan.method) is Variational
    assert {name: chosen(plan).get(name) for name in kept} == kept


def test_a_named_solver_and_limit_are_kept(plan_for):
    options = plan_for("deblur", **BLUR, background=EMPTY, solver="admm", max_iter=7).method.options
    assert dataclasses.astuple(options)[:3] == ("admm", None, 7)
    assert not options.early


def test_only_what_is_open_is_left_to_pilot_runs(plan_for):
    learned, named = plan_for("denoise"), plan_for("denoise", model="tv")
    automatic = learned.alternative
    assert learned.trials == Trial.NOISE | Trial.BLEND
    assert (automatic.trials, automatic.rival.name) == (Trial.WEIGHTS | Trial.BLEND, "sltv")
    assert (named.trials, named.rival) == (Trial.WEIGHTS, None)
    assert plan_for("denoise", weight=3).trials == Trial.NONE
    assert plan_for("deblur", **BLUR, learned=False).trials == Trial.SCHEDULE
    assert plan_for("deblur", **BLUR, model="tv").trials == Trial.NONE


def test_the_weight_follows_the_noise_and_the_strength(plan_for):
    usual = plan_for("deblur", **BLUR).weights
    assert strengthened(plan_for("deblur", **BLUR), 2).weights == pytest.approx(2 * usual)
    assert plan_for("deblur", **BLUR, found=Noise.white(20)).weights > 2 * usual


def test_the_record_has_the_plan_and_verbose_prints_it(dctv):
    np.save("in.npy", noisy(scipy.ndimage.uniform_filter(camera(), 3), 5).clip(0))
    line = "deblur in.npy -o out.npy --psf box:3"
    run = dctv(f"{line} --json")
    plan = run.record["plan"]
    assert list(plan) == ["method", "prior", "weights", "bound", "stop"]
    assert (plan["method"]["choice"], plan["prior"]["choice"]) == ("plug-and-play", "learned")
    assert float(plan["weights"]["choice"]) == pytest.approx(run.record["weight"], rel=1e-3)
    assert "plan:" not in run.err
    printed = [" ".join(each.split()) for each in dctv(f"{line} -v").err.splitlines()]
    for name, each in plan.items():
        assert list(each) == ["choice", "reason"]
        assert f"plan: {name} {each['choice']} ({each['reason']})" in printed


def test_a_series_has_the_plan_of_its_first_frame():
    frames = [noisy(camera(48, 48), 5), noisy(camera(48, 48)[::-1].T, 25, 1)]  # unrelated
    first, second = (dctv_cli.denoise(frame).plan for frame in frames)
    assert dctv_cli.denoise(np.stack(frames), axes="TYX").plan == first != second


@pytest.mark.parametrize(
    "line",
    ["denoise", "denoise --despeckle", "deblur --psf-size 9", "deblur --psf-size 9 --despeckle"],
)
def test_the_noise_is_measured_once(dctv, monkeypatch, line):
    calls, measure_noise = [], ForwardModel.measure_noise

    def counted(*arguments):
        calls.append(arguments)
        return measure_noise(*arguments)

    monkeypatch.setattr(ForwardModel, "measure_noise", counted)
    np.save("in.npy", noisy(scipy.ndimage.gaussian_filter(camera(96, 96), 1.5), 2))
    record = dctv(f"{line} in.npy -o out.npy --json").record
    assert len(calls) == 1
    assert record["sigma"] == pytest.approx(2, rel=0.2)
    assert record["weight"] > 0  # so a blur was found, and the noise was used
