"""Delivery of Ctrl-C around the radio libraries.

Python raises `KeyboardInterrupt` in whatever code runs next, and discards it if that is a
``__del__``. libiio waits for the device in one each time it frees a buffer.
"""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType
from typing import Any

_Delivery = Callable[[], object]


@contextmanager
def intercepting(handle: Callable[[_Delivery], object]) -> Iterator[None]:
    """Pass each Ctrl-C to ``handle``, as a function that delivers it to the previous handler.

    This does nothing outside the main thread, or if Python does not handle the signal.
    """
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return

    def intercept(number: int, frame: FrameType | None) -> None:
        handle(partial(previous, number, None))

    try:
        signal.signal(signal.SIGINT, intercept)
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is intercept:
            signal.signal(signal.SIGINT, previous)


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Put off any Ctrl-C until the end of the block."""
    held: list[_Delivery] = []
    try:
        with intercepting(held.append):
            yield
    finally:
        for deliver in held:
            deliver()


@contextmanager
def recovering_interrupts() -> Iterator[Callable[[], None]]:
    """Yield a function that raises again any `KeyboardInterrupt` that Python has discarded."""
    previous, discarded = sys.unraisablehook, threading.Event()

    def notice(unraisable: Any) -> None:
        if issubclass(unraisable.exc_type, KeyboardInterrupt):
            discarded.set()
        else:
            previous(unraisable)

    def recover() -> None:
        if discarded.is_set():
            discarded.clear()
            raise KeyboardInterrupt

    sys.unraisablehook = notice
    try:
        yield recover
    finally:
        if sys.unraisablehook is notice:
            sys.unraisablehook = previous
    recover()
