"""The decorators that compile kernels, and the cache that keeps them between runs.

numba's own cache needs help in four places: it raises where no folder is writable, it never
recovers from a damaged entry, it misses edits to helpers in other files, and two processes that
save at once can swap their entries.
"""

import contextlib
import functools
import getpass
import hashlib
import logging
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.errors import NumbaError

from dctv_cli.kernels.runtime import shortcuts

log = logging.getLogger(__name__)

# The flags give freedom to vectorise sums, without the assumption that values are finite.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
}

_seconds_loading = 0.0


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` at its first call, keep it on disk, and run it without the GIL."""
    folder, options = cache_folder(), _OPTIONS | shortcuts.kernel_options()
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        compiled = numba.njit(cache=bool(folder), **options)(function)
    except RuntimeError:  # there is no room even for the cache's folders
        compiled = numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = configured
    shortcuts.load_without_a_compiler(compiled)
    compiled.compile = functools.partial(_load_or_compile, compiled.compile, function.__name__)
    return compiled


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` into the kernels that call it."""
    return numba.njit(**_OPTIONS, **shortcuts.helper_options())(function)


def working_clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - _seconds_loading


def _load_or_compile(compile_: Callable[[Any], Any], name: str, signature: Any) -> Any:
    global _seconds_loading
    with numba.core.compiler_lock.global_compiler_lock:
        started = time.perf_counter()
        try:
            with _exclusive(name), event.install_listener("numba:compile", _Announcer()):
                return _despite_the_cache(compile_, name, signature)
        finally:
            _seconds_loading += time.perf_counter() - started


def _despite_the_cache(compile_: Callable[[Any], Any], name: str, signature: Any) -> Any:
    """Compile, deleting the kernel's cache entries and trying again if the cache fails.

    One try may fail to load, and the next to save. numba keeps in memory what it could not save.
    """
    folder = cache_folder()
    for _ in range(2):
        try:
            return compile_(signature)
        except NumbaError:
            raise
        except Exception:
            for entry in folder.glob(f"*/*.{name}-*") if folder else ():
                with contextlib.suppress(OSError):
                    entry.unlink()
    return compile_(signature)


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        _announce()

    def on_end(self, _: Any) -> None:
        pass


@functools.cache
def _announce() -> None:
    if cache_folder():
        log.info("compiling for this processor, once; `dctv prepare` does it all in advance")
    else:
        log.info(
            "compiling for this processor; set NUMBA_CACHE_DIR to a writable folder to keep it"
        )


@contextlib.contextmanager
def _exclusive(name: str) -> Iterator[None]:
    """Lock a kernel's cache against other processes, so that `make -j` compiles it once."""
    folder = cache_folder()
    with contextlib.ExitStack() as held:
        if folder and sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # some network file systems have no locks
                lock = held.enter_context((folder / f"{name}.lock").open("w"))
                fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@functools.cache
def cache_folder() -> Path | None:
    """The cache's folder: in the first writable root, named by a hash of the kernels' source."""
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "dctv"
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(caches) and Path(caches).parent.is_dir():
        yield Path(caches) / "dctv"
    # The cache holds code, so a folder in a shared place must be ours and closed to others.
    with contextlib.suppress(OSError, KeyError):
        user = getpass.getuser() if sys.platform == "win32" else os.getuid()
        private = Path(tempfile.gettempdir()) / f"dctv-{user}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if sys.platform == "win32" or (status.st_uid == user and not status.st_mode & 0o077):
            yield private
