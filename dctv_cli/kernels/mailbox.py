"""A queue between two threads whose reader stays awake for a moment before it sleeps.

An iteration hands out work several times a millisecond, and waking a thread for each piece, and
then its caller, would cost as much as the piece.
"""

import queue
import sys
from typing import Generic, TypeVar

import numpy as np
from numba import types

from dctv_cli.kernels import Array
from dctv_cli.kernels.compiler import kernel

Letter = TypeVar("Letter")

_GLANCES = 1000  # about a third of a millisecond

_give_way = types.ExternalFunction("sched_yield", types.intc())


class Mailbox(Generic[Letter]):
    def __init__(self) -> None:
        self._letters: queue.SimpleQueue[Letter] = queue.SimpleQueue()
        self._flag = np.zeros(1, np.bool_)  # only a hint: the queue does the synchronising

    def put(self, letter: Letter) -> None:
        self._letters.put(letter)
        self._flag[0] = True

    def get(self) -> Letter:
        if sys.platform != "win32":
            _linger(self._flag, _GLANCES)
        letter = self._letters.get()
        self._flag[0] = False
        return letter


@kernel
def _linger(flag: Array, glances: int) -> None:
    """Without the GIL, and leaving the core to any thread or process that has a use for it."""
    for _ in range(glances):
        if flag[0]:
            return
        _give_way()
