"""The inline engine's backend. Kernels release the interpreter's lock, so threads let islands use several cores."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

from ...agents.host import Host, Recipe
from ...planning.kernels.machine import local_cpus
from .backend import Crash


class _Process(NamedTuple):
    host: Host
    light: bool


class ThreadBackend:
    """A `Backend` that gives each call a thread. A light worker's calls are made at once, in the caller's thread."""

    isolated = False

    def __init__(self, cpus: int | None = None) -> None:
        self.cpus = self.node_cpus = cpus or local_cpus()

    def request_cpus(self, cpus: int) -> None:
        """There is no autoscaler."""

    def watch(self, fresh: bool = False) -> None:
        """There are no nodes."""

    def start(self, light: bool) -> _Process:
        return _Process(Host(), light)

    def stop(self, process: _Process) -> None:
        """A thread cannot be stopped. It is left to finish its call, and does not keep the program from ending."""

    def is_misplaced(self, process: _Process) -> bool:
        return False

    def avoid(self, process: _Process) -> bool:
        return False

    def end_run(self) -> None:
        """There is nothing to withdraw or forget."""

    def describe(self, process: _Process) -> str:
        return "in this process"

    def store(self, recipe: Recipe) -> Recipe:
        return recipe

    def make(self, process: _Process, role: str, stored: Recipe) -> Future[Any]:
        return _begin(process, partial(process.host.make, role, stored))

    def call(self, process: _Process, role: str, method: str, arguments: tuple[Any, ...]) -> Future[Any]:
        return _begin(process, partial(process.host.call, role, method, arguments))

    def outcome(self, future: Future[Any]) -> tuple[Any, float]:
        try:
            return future.result()
        except MemoryError as error:
            raise Crash(f"it ran out of memory ({error}).") from None

    def each(self, function: Callable[[Any], Any], items: Iterable[Any], cpus: int) -> Iterator[tuple[Any, Any]]:
        for item in items:
            try:
                outcome = function(item)
            except Exception as error:
                outcome = error
            yield item, outcome

    def carry(self, function: object) -> None:
        """The function is here already."""


def in_background(work: Callable[[], Any]) -> Future[Any]:
    """Begin the work in a thread that does not keep the program from ending."""
    future: Future[Any] = Future()
    threading.Thread(target=_fulfil, args=(future, work), daemon=True).start()
    return future


def _begin(process: _Process, work: Callable[[], Any]) -> Future[Any]:
    if not process.light:
        return in_background(work)
    future: Future[Any] = Future()
    _fulfil(future, work)
    return future


def _fulfil(future: Future[Any], work: Callable[[], Any]) -> None:
    try:
        future.set_result(work())
    except BaseException as error:
        future.set_exception(error)
