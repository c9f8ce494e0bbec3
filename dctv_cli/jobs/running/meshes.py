"""Jobs on meshes and point clouds."""

from pathlib import Path

import numpy as np

from dctv_cli.errors import InputError, OptionError, flag, warn
from dctv_cli.formats.catalogue import BY_SUFFIX, Format
from dctv_cli.formats.depth import Depth
from dctv_cli.formats.meshes.mesh import Mesh
from dctv_cli.formats.picture import Picture
from dctv_cli.graphs.surface import Surface
from dctv_cli.jobs.job import Job
from dctv_cli.jobs.provenance.history import history
from dctv_cli.jobs.provenance.options import recorded_options
from dctv_cli.jobs.reports.records import Outcome
from dctv_cli.jobs.running.loading import Loader, named
from dctv_cli.jobs.running.parts import parts_suffix, publish_parts
from dctv_cli.jobs.running.pictures import outcome_of, target_of, with_history, write
from dctv_cli.kernels import Array
from dctv_cli.tasks.degrade.spoiling import seeded
from dctv_cli.tasks.surfaces import signals as surfaces
from dctv_cli.tasks.task import Product


def mesh_file(loader: Loader, kind: Format, mesh: Mesh) -> Outcome:
    job, surface = loader.job, mesh.surface
    for name in ("depth", "quality", "tile", "series", "save_residual", "save_mask"):
        if getattr(job.io, name) is not None:
            raise OptionError(f"{flag(name)} applies to pictures, not to a mesh or point cloud")
    s = job.task.settle(job.options)
    if job.task.product is Product.SCORES:
        truth = _reference(loader, job.inputs[0])
        return Outcome(surfaces.compare_surfaces(truth, surface, s.signal or "positions", s.peak))
    if job.task.product is Product.FACTS:
        return Outcome({"format": kind.name, **surfaces.inspect_surface(surface, s)})
    signal = surfaces.signal_of(job.task, surface, s)
    assert job.output
    if job.task.product is Product.PARTS:
        return _decomposed(loader, kind, mesh, signal)

    target = target_of(loader, kind)
    reference = s.reference and _reference(loader, Path(s.reference))
    if job.task.product is Product.TEST:
        s, options = seeded(s, recorded_options(job))
        values = surfaces.degrade_surface(surface, s)
        outcome = Outcome({"sigma": s.sigma[0] if s.sigma else None, "options": options})
    else:
        result, surface, signal = surfaces.solve_surface(job.task, surface, s)
        values, outcome = result.values, outcome_of(result)
    changed = _with_values(surface, signal, values)
    outcome.record["signal"] = signal
    if reference:
        if surface.kept is not None and len(reference.positions) == len(mesh.surface.positions):
            reference = reference.only(surface.kept)
        before = surfaces.compare_surfaces(reference, surface, signal, s.peak)
        outcome.record |= {f"input_{name}": before[name] for name in before if name != "peak"}
        outcome.record |= surfaces.compare_surfaces(reference, changed, signal, s.peak)
    content = mesh.rewrite(changed) if target == kind else _converted(mesh, changed, target)
    loader.scratch.publish_bytes(_commented(content, target, job, outcome), job.output)
    return outcome


def _decomposed(loader: Loader, kind: Format, mesh: Mesh, signal: str) -> Outcome:
    """Write the parts as arrays, since details are no shapes, and each running sum as a mesh."""
    job, suffix = loader.job, parts_suffix(loader, "npy")
    result = surfaces.solve_surface(job.task, mesh.surface, job.task.settle(job.options)).result
    assert result.parts
    drafts, outcome = [], outcome_of(result)
    for number, values in enumerate(np.cumsum(result.values[:-1], axis=0)):
        drafts.append(loader.scratch.path(f"preview_{number:02}.{kind.suffixes[0]}"))
        content = mesh.rewrite(_with_values(mesh.surface, signal, values))
        drafts[-1].write_bytes(_commented(content, kind, job, outcome))
    for name, values in result.parts.items():
        part = with_history(Picture(values, "YX"), job, outcome)
        drafts.append(write(loader, [part], BY_SUFFIX[suffix], Path(f"{name}.{suffix}")))
    outcome.record |= {"signal": signal, "parts": publish_parts(loader, drafts)}
    return outcome


def _commented(content: bytes, kind: Format, job: Job, outcome: Outcome) -> bytes:
    return kind.module.commented(content, history(job, outcome.record))


def _with_values(surface: Surface, signal: str, values: Array) -> Surface:
    if signal == "colors" and surface.colors is not None:
        values = Depth(surface.colors.dtype)(values)
    return surfaces.with_signal(surface, signal, values)


def _converted(mesh: Mesh, surface: Surface, target: Format) -> bytes:
    has = {"faces": len(surface.sizes) > 0, "colours": surface.colors is not None}
    lost = [name for name in has if has[name] and name not in target.module.KEEPS]
    lost += mesh.extras
    if lost:
        warn(f"converting to {target.title} loses: {', '.join(lost)}")
    return target.module.encode(surface)


def _reference(loader: Loader, path: Path) -> Surface:
    with named("the reference", loader.job.name(path)):
        kind, content = loader.read(path)
        if not kind.is_mesh:
            raise InputError(f"a mesh is needed here, not {kind.title}")
        return content.surface
