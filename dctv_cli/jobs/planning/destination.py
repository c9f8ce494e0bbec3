"""What `-o` means for each input."""

import os
import re
from pathlib import Path, PurePath

from dctv_cli.errors import OptionError
from dctv_cli.formats.catalogue import BY_SUFFIX, by_suffix, split_name
from dctv_cli.jobs.io_options import IoOptions
from dctv_cli.jobs.planning.discovery import Found, is_folder
from dctv_cli.tasks.task import Product, Task

_FIELD = re.compile(r"\{(\w*)\}")
_FIELDS = ("stem", "name", "suffix")


class Destination:
    def __init__(self, task: Task, io: IoOptions, several: bool) -> None:
        self._task, self._format, self._several = task, io.format, several
        self._has_parts = task.product is Product.PARTS
        self._text = text = io.output or ""
        path = Path(text)
        self._is_pattern = bool(_FIELD.search(text)) and not path.exists()
        if self._is_pattern:
            check_fields(text, "-o")
        ends_as_store = text.lower().endswith((".zarr/", ".zarr" + os.path.sep))
        ends_as_folder = not os.path.basename(text) and not ends_as_store
        self._is_folder = self._has_parts or ends_as_folder or is_folder(path)
        named_as_file = by_suffix(path) and not ends_as_folder and not path.is_dir()
        if self._has_parts and (path.is_file() or named_as_file):
            remedy = f"try {path.parent / path.stem}/"
            raise OptionError(f"{task.name} writes several files, so -o must be a folder; {remedy}")
        if several and not (self._is_folder or self._is_pattern):
            remedy = f"try {path.parent / (path.stem or 'out')}/"
            raise OptionError(f"several inputs need a folder or a pattern for -o; {remedy}")

    @property
    def names_each(self) -> bool:
        """Whether each input gets an output of its own."""
        return self._is_folder or self._is_pattern

    @property
    def root(self) -> Path:
        """The folder that all the outputs lie under."""
        fixed = _FIELD.split(self._text)[0] if self._is_pattern else self._text
        whole = self._is_folder and not self._is_pattern
        return Path(fixed if whole else os.path.dirname(fixed)).resolve()

    def __call__(self, found: Found) -> tuple[Path, str | None]:
        """The path, and the suffix of its format if that is known before the input is read."""
        source = found.within
        path = Path(self._text)
        if self._is_pattern:
            kind = by_suffix(source)
            if kind and kind.yields and kind.written_as:  # for {name} and {suffix}
                source = source.with_suffix("." + kind.written_as)
            path = Path(filled(self._text, source))
        elif self._is_folder and self._several:
            path /= source.parent / (split_name(source)[0] if self._has_parts else "")
        if self._has_parts:
            return path, self._format
        if self._is_folder:
            path /= split_name(source)[0] + self._usual_suffix(source)
            return path, split_name(path)[1][1:].lower() if by_suffix(path) else None
        return path, self._named_suffix(path)

    def _usual_suffix(self, source: Path) -> str:
        kind = by_suffix(source)
        if self._format:
            return "." + self._format
        if kind and kind.written_as:
            return "." + kind.written_as
        is_grey_map = kind and kind.name == "pnm"
        return ".ppm" if self._task.makes_colour and is_grey_map else split_name(source)[1]

    def _named_suffix(self, path: Path) -> str:
        kind = by_suffix(path)
        if kind and self._format and BY_SUFFIX[self._format] != kind:
            fault = f"--format {self._format} contradicts the suffix of {path}"
            raise OptionError(f"{fault}; give one of them")
        if not (self._format or (kind and kind.writable) or path.suffix.lower() == ".dng"):
            unwritable = f"the suffix {path.suffix} cannot be written"
            remedy = "use .png, .tif, .npy or the like, or end a folder with /"
            fault = unwritable if path.suffix else "it has no suffix"
            raise OptionError(f"-o {path}: {fault}; {remedy}")
        return self._format or split_name(path)[1][1:].lower()


def check_fields(pattern: str, option: str) -> None:
    for name in _FIELD.findall(pattern):
        if name not in _FIELDS:
            remedy = "use {stem}, {name} or {suffix}"
            raise OptionError(f"{option} has the unknown field {{{name}}}; {remedy}")


def filled(pattern: str, source: PurePath) -> str:
    """The pattern filled in for a source, whose subfolders go after its last fixed folder."""
    stem, suffix = split_name(source)
    fields = {"stem": stem, "name": source.name, "suffix": suffix}
    fixed = _FIELD.split(pattern)[0]
    folder, start = os.path.split(fixed)
    rest = _FIELD.sub(lambda field: fields[field[1]], pattern.removeprefix(fixed))
    return os.path.join(folder, *source.parent.parts, start + rest)
