"""Compiled loops, and the runtime that compiles and runs them. They depend on no model."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
