"""Find classes by name: each has the name of its module, capitalised."""

import importlib
from typing import Any


def named(package: str, name: str) -> Any:
    return getattr(importlib.import_module(f"{package}.{name}"), name.capitalize())


def registered(package: str, *names: str) -> dict[str, Any]:
    return {name: named(package, name) for name in names}
