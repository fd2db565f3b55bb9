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
    return _handling(signal.SIGTERM, _exit, unless_own=True)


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
        with _handling(signal.SIGTERM, interrupt, unless_own=True):
            yield
    finally:
        if received:
            _exit(signal.SIGTERM, None)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _exit(number: int, _: object) -> None:
    sys.exit(128 + number)


def _is_programs_own(handler: object) -> bool:
    """`ray.init` installs a handler that only exits, and leaves it there. That one is not the program's choice."""
    return handler not in (signal.SIG_DFL, _exit) and not getattr(handler, "__module__", "").startswith("ray.")


@contextmanager
def _handling(number: int, handler: Handler, unless_own: bool = False) -> Iterator[None]:
    """Handle a signal within the block. With `unless_own`, a handler that the program has installed stays."""
    before = signal.getsignal(number)  # None for a handler in C, which could not be put back
    if _in_main_thread() and before is not None and not (unless_own and _is_programs_own(before)):
        signal.signal(number, handler)
    try:
        yield
    finally:
        if _in_main_thread() and before is not handler and signal.getsignal(number) is handler:
            signal.signal(number, before)
