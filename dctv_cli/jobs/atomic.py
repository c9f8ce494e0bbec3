"""Atomic writes: an output is made in a hidden folder nearby, and then renamed into place."""

import contextlib
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from dctv_cli.machine import is_running

_open_folders: set[Path] = set()


class AtomicWrite:
    """The hidden folder of one output, and of scratch files that a cluster's workers need."""

    def __init__(self, output: Path | None) -> None:
        # Through a link, it is the file at the other end that is replaced.
        self._output = output and Path(os.path.realpath(output))
        self._folder: Path | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
            _open_folders.discard(self._folder)

    def path(self, name: str) -> Path:
        if self._folder is None:
            if self._output is None or _is_device(self._output):
                self._folder = Path(tempfile.mkdtemp(prefix="dctv-"))
            else:
                hidden = f"{_mark(self._output)}-{os.getpid()}.partial"
                self._folder = self._output.with_name(hidden)
            _open_folders.add(self._folder)
            self._folder.mkdir(parents=True, exist_ok=True)
        return self._folder / name

    def lasting(self) -> Path:
        """A folder that outlives a failure, for work that can be resumed."""
        assert self._output
        return self._output.with_name(f"{_mark(self._output)}.resume")

    def publish(self, draft: Path, target: Path) -> None:
        target = Path(os.path.realpath(target))
        if _is_device(target):
            with draft.open("rb") as source, target.open("wb") as sink:
                shutil.copyfileobj(source, sink)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.is_dir() or (draft.is_dir() and target.exists()):
            self._swap(draft, target)
            return
        with contextlib.suppress(OSError):
            shutil.copymode(target, draft)
        os.replace(draft, target)

    def publish_bytes(self, content: bytes, target: Path) -> None:
        draft = self.path("content")
        draft.write_bytes(content)
        self.publish(draft, target)

    def _swap(self, draft: Path, target: Path) -> None:
        """Replace a folder, which takes two steps, and bring the old one back on failure."""
        old = target.rename(Path(tempfile.mkdtemp(dir=self.path(""))) / "replaced")
        try:
            os.replace(draft, target)
        except BaseException:
            old.rename(target)
            raise


def discard_open_writes() -> None:
    for folder in list(_open_folders):
        shutil.rmtree(folder, ignore_errors=True)


def discard_abandoned_writes(outputs: Iterable[Path]) -> None:
    """Remove the hidden folders that a killed process left for these outputs."""
    marks: dict[Path, set[str]] = {}
    for output in map(Path, map(os.path.realpath, outputs)):
        marks.setdefault(output.parent, set()).add(_mark(output))
    for folder, ours in marks.items():
        for scratch in folder.glob(".dctv-*.partial"):
            named = re.fullmatch(r"(.*)-(\d+)\.partial", scratch.name)
            if named and named[1] in ours and not is_running(int(named[2])):
                shutil.rmtree(scratch, ignore_errors=True)


def _mark(output: Path) -> str:
    return ".dctv-" + hashlib.sha256(os.fsencode(output.name)).hexdigest()[:12]


def _is_device(path: Path) -> bool:
    return path.exists() and not (path.is_file() or path.is_dir())
