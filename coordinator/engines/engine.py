"""The engine: it runs agents, which are plain classes, as actors. The same calls work on Ray and in this process."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from ...agents.host import Recipe
from ...datasets.notes import note
from .backend import Backend
from .pool import Pool
from .team import Team
from .threads import ThreadBackend

MOST_NOTES = 100


class Engine:
    """Use an engine from one thread. `notes` says which workers crashed or were given up."""

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.notes: list[str] = []
        self._pools = {light: Pool(backend, light, self._note) for light in (False, True)}

    @property
    def cpus(self) -> int:
        """How many CPUs there are now. A cluster may gain and lose some during a run."""
        return self.backend.cpus

    def spawn(
        self, recipe: partial[Any], most: int | None = 1, *, opening: str | None = None, light: bool = False
    ) -> Team:
        """Begin to make a team of agents. It replaces the earlier team of the same class.

        Args:
            recipe: A class with its arguments. All agents share its large arrays, so none may write to them.
            most: There is one agent for each CPU, up to this number. Teams share the same workers.
            opening: A method to call on each agent as soon as it is made.
            light: Make exactly `most` agents, on workers of their own that only make short calls.
        """
        if most and not light:
            self.backend.request_cpus(most)
        return self._pools[light].spawn(recipe.func.__name__, Recipe(recipe, opening), most or math.inf)

    def settle(self) -> None:
        """Stop all background work, and wait until each call with a deadline has been answered or given up."""
        self._pools[False].settle()

    def each(self, function: Callable[[Any], Any], items: Iterable[Any], cpus: int = 1) -> Iterator[tuple[Any, Any]]:
        """Yield each item with `function(item)`, or with the exception that ended it, in the order of finishing.

        Each call has `cpus` CPUs of one node.
        """
        return self.backend.each(function, items, cpus)

    def carry(self, function: object) -> None:
        """Make sure that a user's function reaches workers that lack its file, and the user's files that it imports."""
        self.backend.carry(function)

    def dismiss(self) -> None:
        """End a run, and keep the workers warm for the next one."""
        for pool in self._pools.values():
            pool.dismiss()
        self.notes = []
        self.backend.end_run()

    def close(self) -> None:
        """Stop every worker."""
        for pool in self._pools.values():
            pool.close()
        self.backend.end_run()

    def _note(self, text: str) -> None:
        if len(self.notes) <= MOST_NOTES:
            self.notes.append(text if len(self.notes) < MOST_NOTES else "Further lost workers are not listed.")
            note(self.notes[-1])


class InlineEngine(Engine):
    """An engine whose workers are threads of this process. By default it has one for each CPU."""

    def __init__(self, cpus: int | None = None) -> None:
        super().__init__(ThreadBackend(cpus))
