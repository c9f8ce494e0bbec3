"""Expand the names on the command line into files, and match their companions by name."""

import functools
import glob
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from dctv_cli.formats.catalogue import by_name_or_content, is_store, split_name


class Found(NamedTuple):
    path: Path
    within: Path  # relative to the folder that was named; for a file that was named, its name
    listed: bool = False  # it came from a folder

    @property
    def yields(self) -> bool:
        return self.listed and _yields(self.path)


def with_wildcards(names: Sequence[str]) -> list[str]:
    """Expand `*` and `?` on Windows, whose shells do not. Brackets stay ordinary characters."""
    if sys.platform != "win32":
        return list(names)
    matches = {name: sorted(glob.glob(name.replace("[", "[[]"))) for name in names}
    return [each for name in names for each in matches[name] or [name]]


def is_folder(path: Path) -> bool:
    return path.is_dir() and not is_store(path)


def expand(path: Path, recursive: bool, avoid: Path | None) -> list[Found]:
    """The file itself, or a folder's files except hidden ones and the subfolder `avoid`."""
    if not is_folder(path):
        return [Found(path, Path(path.name))]

    def walk(folder: Path, above: frozenset[Path]) -> Iterator[Path]:
        for entry in sorted(folder.iterdir()):
            if entry.name.startswith("."):
                continue
            if not is_folder(entry):
                yield entry
            elif recursive and (real := entry.resolve()) != avoid and real not in above:
                yield from walk(entry, above | {real})

    files = walk(path, frozenset([path.resolve()]))
    return [Found(each, each.relative_to(path), True) for each in files]


class Matcher:
    """Finds an input's companion in a folder: by its name, or else by its stem."""

    def __init__(self) -> None:
        self._listing = functools.cache(_by_stem)

    def __call__(self, folder: Path, within: Path) -> Path | None:
        for place in (folder / within.parent, folder):
            namesakes = self._listing(place).get(split_name(within)[0], [])
            if place / within.name in namesakes:
                return place / within.name
            namesakes = [each for each in namesakes if not _yields(each)] or namesakes
            if len(namesakes) == 1:
                return namesakes[0]
        return None


def identity(path: Path) -> object:
    """A key that is equal for two names of one file, whether or not it exists yet."""
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


def _by_stem(folder: Path) -> dict[str, list[Path]]:
    listing: dict[str, list[Path]] = {}
    for entry in folder.iterdir() if folder.is_dir() else ():
        if by_name_or_content(entry):
            listing.setdefault(split_name(entry)[0], []).append(entry)
    return listing


def _yields(path: Path) -> bool:
    return bool((kind := by_name_or_content(path)) and kind.yields)
