"""Ctrl-C and SIGTERM: holding them back, and letting SIGTERM end a run as gently as Ctrl-C does."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

Handler = Callable[[int, Any], None]


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and SIGTERM back until the block has ended."""
    caught: list[int] = []
    try:
        with ExitStack() as stack:
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.enter_context(_handling(number, lambda number, _: caught.append(number)))
            yield
    finally:
        for held in dict.fromkeys(caught):
            signal.raise_signal(held)


def exiting_on_sigterm() -> AbstractContextManager[None]:
    """Unless the program handles SIGTERM itself, let it unwind the stack, so that processes and files are removed."""
    return _handling(signal.SIGTERM, _exit, instead_of=(signal.SIG_DFL,))


@contextmanager
def interrupted_by_sigterm() -> Iterator[None]:
    """Unless the program handles SIGTERM itself, let it act as Ctrl-C within the block, and then raise `SystemExit`."""
    received = False

    def interrupt(*_: object) -> None:
        nonlocal received
        if not received:  # a second one must not spoil the writing of the result
            received = True
            raise KeyboardInterrupt

    try:
        with _handling(signal.SIGTERM, interrupt, instead_of=(signal.SIG_DFL, _exit)):
            yield
    finally:
        if received:
            _exit(signal.SIGTERM, None)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _exit(number: int, _: object) -> None:
    sys.exit(128 + number)


@contextmanager
def _handling(number: int, handler: Handler, instead_of: tuple[object, ...] = ()) -> Iterator[None]:
    """Handle a signal within the block. With `instead_of`, only those handlers are replaced."""
    before = signal.getsignal(number)  # None for a handler in C, which could not be put back
    if _in_main_thread() and before is not None and (not instead_of or before in instead_of):
        signal.signal(number, handler)
    try:
        yield
    finally:
        if _in_main_thread() and before is not handler and signal.getsignal(number) is handler:
            signal.signal(number, before)
