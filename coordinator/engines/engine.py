"""Where actors run: on Ray, or in this process. The same classes and the same calls serve both."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain, islice, repeat
from typing import Any, NamedTuple, Protocol

from ...agents.host import succeed


class Call(NamedTuple):
    actor: Any
    method: str
    arguments: tuple[Any, ...] = ()


class Engine(Protocol):
    cpus: int

    def spawn(self, recipe: partial[Any], copies: int = 1) -> list[Any]:
        """Actors, each from `recipe()`. An actor that dies is made again that way, and its call is repeated.

        They replace the earlier actors of the same class, whose processes and caches they take over.
        """

    def gather(self, calls: Sequence[Call]) -> list[Any]:
        """Make the calls, those to different actors side by side, and return their results."""

    def each(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
        """Each item with `function(item)`, or with the exception that ended it, as they finish."""

    def carry(self, function: object) -> None:
        """See to it that a user's function reaches workers that lack the file which defines it."""


class InlineEngine:
    """Actors are plain objects. Kernels release the interpreter's lock, so threads let islands use several cores."""

    def __init__(self, cpus: int | None = None) -> None:
        self.cpus = cpus or local_cpus()
        self._living: dict[Any, list[Any]] = {}

    def spawn(self, recipe: partial[Any], copies: int = 1) -> list[Any]:
        old = chain(self._living.get(recipe.func, []), repeat(None))
        self._living[recipe.func] = [succeed(agent, recipe()) for agent in islice(old, copies)]
        return self._living[recipe.func]

    def gather(self, calls: Sequence[Call]) -> list[Any]:
        results: list[Any] = [None] * len(calls)
        queues: dict[int, list[int]] = {}
        for index, call in enumerate(calls):
            queues.setdefault(id(call.actor), []).append(index)

        def serve(queue: list[int]) -> None:
            for index in queue:
                actor, method, arguments = calls[index]
                results[index] = getattr(actor, method)(*arguments)

        with ThreadPoolExecutor(self.cpus) as threads:
            list((threads.map if min(self.cpus, len(queues)) > 1 else map)(serve, queues.values()))
        return results

    def each(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
        for item in items:
            try:
                outcome = function(item)
            except Exception as error:
                outcome = error
            yield item, outcome

    def carry(self, function: object) -> None:
        """There are no workers."""


def local_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
