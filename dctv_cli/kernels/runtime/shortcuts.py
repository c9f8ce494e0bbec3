"""Patches to numba's private methods. Each saves time, and is skipped if its method is missing."""

import contextlib
import functools
from typing import Any

from numba.core import codegen, compiler, cpu


def kernel_options() -> dict[str, Any]:
    """numba options without reference counting: arrays pass for free, and kernels allocate none."""
    return _known(_nrt=False, no_cfunc_wrapper=True)


def helper_options() -> dict[str, Any]:
    options = kernel_options() | _known(forceinline=True, no_cpython_wrapper=True)
    pipeline = _for_inlining()
    return options | {"pipeline_class": pipeline} if pipeline else options


def load_without_a_compiler(compiled: Any) -> None:
    """Make `compiled` load from the cache without importing numba's compiler.

    Those imports take half a second. Our kernels call none of them, and compiling does its own.
    """
    cache: Any = getattr(compiled, "_cache", None)
    if not (hasattr(cache, "_load_overload") and "_nrt" in kernel_options()):
        return
    load = cache.load_overload

    def load_directly(signature: Any, context: Any) -> Any:
        try:
            return cache._load_overload(signature, context)
        except Exception:
            return load(signature, context)

    cache.load_overload = load_directly


def _known(**options: Any) -> dict[str, Any]:
    declared = getattr(cpu, "CPUTargetOptions", None)
    return {name: value for name, value in options.items() if hasattr(declared, name)}


@functools.cache
def _for_inlining() -> type | None:
    """A compiler pipeline that emits no machine code for a helper that is always inlined.

    That code would never run, and making it takes a third of the time. So callers are given a
    copy, and the original is made private, which lets LLVM discard it.
    """
    library: Any = getattr(codegen, "JITCodeLibrary", None)
    if not hasattr(library, "_optimize_final_module"):
        return None

    class Unemitted(library):
        def _optimize_final_module(self) -> None:
            if hasattr(self, "_shared_module") and hasattr(self, "_final_module"):
                self._shared_module = self._final_module.clone()
                for function in self._final_module.functions:
                    if not function.is_declaration:
                        self._shared_module.get_function(function.name).linkage = "linkonce_odr"
                        function.linkage = "internal"
            super()._optimize_final_module()

    class ForInlining(compiler.Compiler):
        def define_pipelines(self) -> Any:
            with contextlib.suppress(AttributeError, TypeError):
                own = Unemitted(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
                own.enable_object_caching()
                self.state.library = own
            return super().define_pipelines()

    return ForInlining
