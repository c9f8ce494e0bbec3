"""Modules found by name, and imports that wait until they are used.

`--help` and usage errors ask every task, model and noise law about itself, and must not wait for
NumPy or numba. Python 3.15 has `lazy import` for this.
"""

import builtins
import contextlib
import importlib
import threading
from collections.abc import Iterator
from typing import Any

_patching = threading.Lock()


def registered(package: str, *names: str) -> dict[str, Any]:
    """From each of these modules, the class of the same name."""
    modules = {name: importlib.import_module(f"{package}.{name}") for name in names}
    return {name: getattr(module, name.capitalize()) for name, module in modules.items()}


@contextlib.contextmanager
def deferred(namespace: dict[str, Any]) -> Iterator[None]:
    """Within this, a module's imports of modules, functions and classes happen at first use."""

    def import_later(name: str, globals: Any = None, *rest: Any, **more: Any) -> Any:
        if globals is not namespace:
            return import_now(name, globals, *rest, **more)
        is_from_import = bool(rest[1])
        return _Members(namespace, name) if is_from_import else _StandIn(namespace, name)

    with _patching:
        import_now, builtins.__import__ = builtins.__import__, import_later
        try:
            yield
        finally:
            builtins.__import__ = import_now


class _Members:
    def __init__(self, namespace: dict[str, Any], module: str) -> None:
        self._place = namespace, module

    def __getattr__(self, member: str) -> "_StandIn":
        return _StandIn(*self._place, member)


class _StandIn:
    """When it is used, it puts the real thing in its own place."""

    def __init__(self, namespace: dict[str, Any], module: str, member: str = "") -> None:
        self._place = namespace, module, member

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real(), name)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._real()(*arguments, **keywords)

    def __instancecheck__(self, instance: Any) -> bool:
        return isinstance(instance, self._real())

    def _real(self) -> Any:
        namespace, module, member = self._place
        real = (
            getattr(__import__(module, fromlist=[member]), member) if member else __import__(module)
        )
        namespace.update({name: real for name, value in [*namespace.items()] if value is self})
        return real
