"""Compiled loops, and what it takes to compile and run them. Nothing here knows of a model."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
