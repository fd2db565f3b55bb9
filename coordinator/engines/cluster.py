"""One connection to Ray, shared by all the calls that overlap in time, with engines that stay warm between them.

A process can have only one connection, so there is one session, and it counts its users. It lives in a thread of its
own, so that Ray starts while the caller reads and prepares.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import ExitStack, contextmanager
from typing import Self

from ...datasets.errors import InputError
from ...datasets.interrupts import exiting_on_sigterm
from ...datasets.notes import note
from . import ray_session
from .backend import Backend
from .engine import Engine
from .threads import in_background

HOLD_BACK_S = 2.0  # Ray's processes start once the input has been accepted, or after this long, if it is still read

_lock = threading.RLock()
_current: "Session | None" = None


class Cluster:
    """Inside `with straddle.Cluster():`, all calls share one Ray and its warm workers.

    Args:
        address: A running cluster to join, as HOST:PORT or "auto". The default is RAY_ADDRESS if that is set, and
            otherwise an embedded Ray, which is stopped when the block ends. If the program has started Ray itself,
            that one is used and left running.

    Entering the block raises `InputError` if the cluster cannot be joined.
    """

    def __init__(self, address: str | None = None) -> None:
        self.address = address
        self._entered: list[ExitStack] = []

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(shared_session(self.address)).wait_until_connected()
            self._entered.append(stack.pop_all())
        return self

    def __exit__(self, *_: object) -> None:
        self._entered.pop().close()


class Session:
    """Begins to connect at once, in the background."""

    def __init__(self, address: str | None) -> None:
        self.address = address
        self.users = 0
        self._idle: list[Engine] = []
        self._may_start, self._over = threading.Event(), threading.Event()
        self._connected: Future[Callable[[], Backend]] = Future()
        self._life = in_background(self._live)
        self._cleanup = ExitStack()
        self._cleanup.enter_context(exiting_on_sigterm())

    def start(self) -> None:
        """Let Ray's processes start, without waiting for them. Raises the error if connecting has already failed."""
        self._may_start.set()
        if self._connected.done():
            self._connected.result()

    def wait_until_connected(self) -> Callable[[], Backend]:
        self.start()
        return self._connected.result()

    @contextmanager
    def engine(self) -> Iterator[Engine]:
        """Lend an engine: a warm one, unless all are in use."""
        make_backend = self.wait_until_connected()
        with _lock:
            engine = self._idle.pop() if self._idle else Engine(make_backend())
        try:
            engine.backend.watch(fresh=True)
            yield engine
        finally:
            self._idle.append(engine)
            engine.dismiss()

    def close(self) -> None:
        """Stop the workers, and Ray too if it was started here."""
        with self._cleanup:
            try:
                for engine in self._idle:
                    engine.close()
            finally:
                self._over.set()
                self._may_start.set()
                wait([self._life])

    def _live(self) -> None:
        """Ray's processes end with the thread that started them, so this one stays until the session is over."""
        try:
            with ray_session.connect(self.address, self._before_start) as make_backend:
                self._connected.set_result(make_backend)
                self._over.wait()
        except BaseException as error:
            if self._connected.done():
                raise
            self._connected.set_exception(error)

    def _before_start(self) -> None:
        self._may_start.wait(HOLD_BACK_S)
        if self._over.is_set():
            raise CancelledError


@contextmanager
def shared_session(address: str | None) -> Iterator[Session]:
    """Use the open session, or else begin one. The last user to leave closes it."""
    global _current
    with _lock:
        if _current is None:
            if address and ray_session.is_connected():
                note(f"This program has started Ray already, so that one is used and the address {address} is not.")
            wanted = address or os.environ.get("RAY_ADDRESS")
            _current = Session(None if wanted == "local" else wanted)
        elif address not in (None, "auto", _current.address or "local"):
            raise InputError(
                f"The address {address} cannot be joined while {_current.address or 'an embedded Ray'} is in use. "
                "Leave the block of straddle.Cluster first, or close the simulation."
            )
        session = _current
        session.users += 1
    try:
        yield session
    finally:
        with _lock:
            session.users -= 1
            if not session.users:
                _current = None
                session.close()
