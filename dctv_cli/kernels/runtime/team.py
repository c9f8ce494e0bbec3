"""Run the parts of a kernel side by side, on threads that stay out of Python.

An iteration calls several kernels a millisecond. To hand each to a Python thread costs two
wake-ups and contention for the GIL, which is as much as the thread saves. So helpers wait in
compiled code, each watching a slot where the caller leaves a function and a pointer to its
arguments. A helper that finds nothing for a while goes to sleep, and the caller takes back a part
that has not been started, so a busy machine is never made to wait for one.

A part that raises only sets a flag. When all are done, the caller reruns that part to raise.
"""

import contextlib
import os
import queue
import sys
import threading
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from dctv_cli.kernels import Array
from dctv_cli.kernels.runtime import threads
from dctv_cli.kernels.runtime.compiler import inline, kernel

# The fields of a slot, which is longer than a cache line, and the values of its state.
_STATE, _FUNCTION, _ARGUMENTS, _START, _STOP, _ASLEEP, _FAILED = range(7)
_SLOT = 16
_FREE, _POSTED, _TAKEN = range(3)
_PATIENCE = 2000  # polls of an empty slot before a helper sleeps: about a millisecond
_PART = types.void, (types.intp, types.intp, types.intp)  # the signature: (arguments, start, stop)

_give_way = types.ExternalFunction(
    "SwitchToThread" if sys.platform == "win32" else "sched_yield", types.intc()
)


def divisible(function: Callable[..., None]) -> Callable[..., None]:
    """Compile `function(start, stop, *arguments)` to be called as `function(cuts, *arguments)`.

    Each row of `cuts` is a round. The ranges between its entries are run at once, a thread each.
    """
    # A copy of `_conduct` for each kernel: numba caches no closure over a compiled function.
    conductor = FunctionType(_conduct.__code__, globals() | {"_part": inline(function)})
    conductor.__name__ = conductor.__qualname__ = f"{function.__module__}.{function.__name__}"
    compiled = kernel(conductor)

    def call(cuts: Array, *arguments: Any) -> None:
        threads.stop_if_cancelled()
        try:
            team = _idle.pop()
        except IndexError:
            team = _Team()
        compiled(team.awake(cuts.shape[1] - 2), cuts, arguments)
        _idle.append(team)

    return call


class _Team:
    """A set of helper threads, which serves one caller at a time."""

    def __init__(self) -> None:
        self._slots = np.zeros((0, _SLOT), np.intp)
        self._bells: list[queue.SimpleQueue[Array]] = []

    def awake(self, helpers: int) -> Array:
        """Start or wake `helpers` threads, and return the slots that they watch."""
        if helpers > len(self._slots):
            self._slots = np.zeros((helpers, _SLOT), np.intp)
            self._slots[:, _ASLEEP] = True
            _serve(self._slots[0], 0)  # compiled here, so that no helper is busy with it at exit
        while helpers > len(self._bells):
            self._bells.append(queue.SimpleQueue())
            thread = threading.Thread(target=_help, args=self._bells[-1:], name="dctv", daemon=True)
            with contextlib.suppress(RuntimeError):  # out of threads: the caller runs those parts
                thread.start()
        for helper in range(helpers):
            if self._slots[helper, _ASLEEP]:
                self._slots[helper, _ASLEEP] = False
                self._bells[helper].put(self._slots[helper])
        return self._slots


_idle: list[_Team] = []

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def _help(bell: "queue.SimpleQueue[Array]") -> None:
    while True:
        _serve(bell.get(), _PATIENCE)


@kernel
def _serve(slot: Array, patience: int) -> None:
    looks = 0
    while looks < patience:
        looks += 1
        if _change(slot, _POSTED, _TAKEN):
            _work(slot)
            _change(slot, _TAKEN, _FREE)
            looks = 0
        else:
            _give_way()
    slot[_ASLEEP] = True


_part: Any = None  # set in each copy of `_conduct`


def _conduct(slots: Array, rounds: Array, arguments: tuple) -> None:
    function, pointer = _addresses(_part, arguments)
    for cuts in rounds:
        _post(slots, cuts, function, pointer)
        failed = 0 if _attempt(function, pointer, cuts[0], cuts[1]) else -1
        failed = max(failed, _collect(slots[: len(cuts) - 2]))
        if failed >= 0:
            _call(function, pointer, cuts[failed], cuts[failed + 1])
            raise RuntimeError("a part of a kernel failed")


@inline
def _work(slot: Array) -> None:
    slot[_FAILED] = _attempt(slot[_FUNCTION], slot[_ARGUMENTS], slot[_START], slot[_STOP])


@inline
def _post(slots: Array, cuts: Array, function: int, pointer: int) -> None:
    for helper in range(len(cuts) - 2):
        slot = slots[helper]
        slot[_FUNCTION], slot[_ARGUMENTS] = function, pointer
        slot[_START], slot[_STOP] = cuts[helper + 1], cuts[helper + 2]
        _change(slot, _FREE, _POSTED)


@inline
def _collect(slots: Array) -> int:
    """Run parts that no helper took, and wait for the rest. Return a failed one's number, or -1."""
    for slot in slots:
        if _change(slot, _POSTED, _FREE):
            _work(slot)
    failed = -1
    for helper in range(len(slots)):
        while not _change(slots[helper], _FREE, _FREE):
            _give_way()
        if slots[helper, _FAILED]:
            failed = helper + 1
    return failed


@intrinsic
def _change(_: Any, slot: Any, before: Any, after: Any) -> Any:
    """Atomically, if the slot's state is `before`, make it `after`. Return whether it was."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        state = context.make_array(slot)(context, builder, values[0]).data
        return builder.extract_value(builder.cmpxchg(state, *values[1:], "seq_cst"), 1)

    return types.boolean(slot, types.intp, types.intp), emit


@intrinsic
def _addresses(typing: Any, function: Any, arguments: Any) -> Any:
    """The addresses of a `_PART` that calls `function`, and of a stack copy of `arguments`."""
    inner = typing.resolve_function_type(function, (types.intp, types.intp, *arguments), {})

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        copy, convention = cgutils.alloca_once_value(builder, values[1]), context.call_conv
        part = ir.Function(builder.module, convention.get_function_type(*_PART), "part")
        part.linkage, within = "internal", ir.IRBuilder(part.append_basic_block())
        pointer, *span = convention.get_arguments(part)
        given = within.load(within.inttoptr(pointer, copy.type), typ=values[1].type)
        context.get_function(function, inner)(within, [*span, *cgutils.unpack_tuple(within, given)])
        convention.return_native_none(within)
        both = [builder.ptrtoint(each, pointer.type) for each in (part, copy)]
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(types.intp, 2)(function, arguments), emit


@intrinsic
def _attempt(_: Any, *given: Any) -> Any:
    """Run the `_PART` at an address on its three arguments, and return whether it raised."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _status_of_part(context, builder, values[0]).is_error

    return types.boolean(types.StarArgTuple(given)), emit


@intrinsic
def _call(_: Any, *given: Any) -> Any:
    """As `_attempt`, but raise what the part raises."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        status = _status_of_part(context, builder, values[0])
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)

    return types.void(types.StarArgTuple(given)), emit


def _status_of_part(context: Any, builder: Any, given: Any) -> Any:
    address, *arguments = cgutils.unpack_tuple(builder, given)
    part = builder.inttoptr(address, context.call_conv.get_function_type(*_PART).as_pointer())
    return context.call_conv.call_function(builder, part, *_PART, arguments)[0]
