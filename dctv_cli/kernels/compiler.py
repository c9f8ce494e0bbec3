"""The decorators that compile kernels, and the cache that keeps them between runs.

numba's own cache needs help in three places: it raises where no folder is writable, it misses
edits to helpers in other files, and two processes that save at once can swap their entries.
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
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

log = logging.getLogger(__name__)

# Without reference counting, helpers take arrays at no cost; in return, kernels allocate nothing.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Freedom to vectorise sums, without the assumption that values are finite.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}

_seconds_loading = 0.0


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` at its first call, keep it on disk, and run it without the GIL."""
    folder = _cache_folder()
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        compiled = numba.njit(cache=bool(folder), fastmath=_FAST_MATH, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = configured
    _load_without_a_compiler(compiled)
    compiled.compile = functools.partial(_load_or_compile, compiled.compile, function.__name__)
    return compiled


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` into the kernels that call it."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": _ForInlining}
    return numba.njit(fastmath=_FAST_MATH, **options, **_OPTIONS)(function)


class _ForInlining(Compiler):
    def define_pipelines(self) -> Any:
        name = self.state.func_id.func_qualname
        self.state.library = _Unemitted(self.state.targetctx.codegen(), name)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class _Unemitted(JITCodeLibrary):
    """A helper's own machine code would never run, and making it takes a third of the time.

    So callers are given a copy, and the original is made private, which lets LLVM discard it.
    """

    def _optimize_final_module(self) -> None:
        if hasattr(self, "_shared_module"):
            self._shared_module = self._final_module.clone()
            for function in self._final_module.functions:
                if not function.is_declaration:
                    self._shared_module.get_function(function.name).linkage = "linkonce_odr"
                    function.linkage = "internal"
        super()._optimize_final_module()


def working_clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - _seconds_loading


def _load_without_a_compiler(compiled: Any) -> None:
    """Before it looks in its cache numba imports all that it could compile, which takes half a
    second. Our kernels call nothing of that, and compiling imports it for itself."""
    cache = getattr(compiled, "_cache", None)
    if cache is not None and hasattr(cache, "_load_overload"):
        load = cache.load_overload

        def load_directly(signature: Any, context: Any) -> Any:
            try:
                return cache._load_overload(signature, context)
            except Exception:
                return load(signature, context)

        cache.load_overload = load_directly


def _load_or_compile(compile_: Callable[[Any], Any], name: str, signature: Any) -> Any:
    global _seconds_loading
    with numba.core.compiler_lock.global_compiler_lock:
        started = time.perf_counter()
        try:
            with _exclusive(name), event.install_listener("numba:compile", _Announcer()):
                return compile_(signature)
        finally:
            _seconds_loading += time.perf_counter() - started


class _Announcer(event.Listener):
    def on_start(self, _: Any) -> None:
        _announce()

    def on_end(self, _: Any) -> None:
        pass


@functools.cache
def _announce() -> None:
    if _cache_folder():
        log.info("compiling for this processor; later runs start at once")
    else:
        log.info(
            "compiling for this processor; set NUMBA_CACHE_DIR to a writable folder to keep it"
        )


@contextlib.contextmanager
def _exclusive(name: str) -> Iterator[None]:
    """Let one process at a time at a kernel's cache, so that `make -j` compiles it once."""
    folder = _cache_folder()
    with contextlib.ExitStack() as held:
        if folder and sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # some network file systems have no locks
                lock = held.enter_context((folder / f"{name}.lock").open("w"))
                fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@functools.cache
def _cache_folder() -> Path | None:
    """The first writable place, in a subfolder named after the source of all the kernels."""
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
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
