"""Units of length, as microscopes and scanners spell them."""

from collections.abc import Mapping
from typing import Any

_METRES = {
    "pm": 1e-12, "Å": 1e-10, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "dm": 0.1, "m": 1.0,
    "km": 1e3, "in": 0.0254,
}  # fmt: skip
NAMES = {
    "pm": "picometer", "Å": "angstrom", "nm": "nanometer", "µm": "micrometer", "mm": "millimeter",
    "cm": "centimeter", "dm": "decimeter", "m": "meter", "km": "kilometer", "in": "inch",
}  # fmt: skip
_SYMBOLS = {name: symbol for symbol, name in NAMES.items()} | {
    "um": "µm", "μm": "µm", "micron": "µm", "inche": "in",
}  # fmt: skip


def symbol(unit: str) -> str:
    return _SYMBOLS.get(unit.lower().removesuffix("s").replace("metre", "meter"), unit)


def ratio(unit: str | None, to: str | None) -> float | None:
    """How many of `to` make one `unit`, if both are lengths."""
    first, second = (_METRES.get(symbol(each or "")) for each in (unit, to))
    return float(f"{first / second:.12g}") if first and second else None


def in_one_unit(sizes: Mapping[str, tuple[float, str | None]]) -> dict[str, Any]:
    """A picture's `spacing`, and its `unit`, which is that of X."""
    if not sizes:
        return {}
    _, unit = sizes.get("X") or next(iter(sizes.values()))
    spacing = {axis: size * (ratio(own, unit) or 1) for axis, (size, own) in sizes.items()}
    return {"spacing": spacing, "unit": unit}
