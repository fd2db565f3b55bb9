"""What runs in a worker's process: a host for one agent of each role, such as an island worker and a path planner.

Nothing heavy is imported, so that a vehicle's process starts quickly.
"""

import pickle
import time
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple


class Recipe(NamedTuple):
    """How to make an agent, and the name of a method to call on it at once."""

    make: Callable[[], Any]
    opening: str | None = None


class Host:
    """Holds the agents. Both methods return an answer, and the seconds that it took."""

    def __init__(self) -> None:
        self._agents: dict[str, Any] = {}

    def make(self, role: str, recipe: Recipe) -> tuple[Any, float]:
        """Replace the agent of this role. If the new one has a method `inherit`, it is given the old one's caches."""
        start = time.perf_counter()
        agent = recipe.make()
        if role in self._agents and hasattr(agent, "inherit"):
            agent.inherit(self._agents[role])
        self._agents[role] = agent
        answer = getattr(agent, recipe.opening)() if recipe.opening else None
        return answer, time.perf_counter() - start

    def call(self, role: str, method: str, arguments: tuple[Any, ...]) -> tuple[Any, float]:
        start = time.perf_counter()
        answer = getattr(self._agents[role], method)(*arguments)
        return answer, time.perf_counter() - start


class RemoteHost:
    """A host as a Ray actor.

    Messages travel as bytes, because Ray would hand over read-only arrays, for which Numba compiles a second time.
    """

    def __init__(self) -> None:
        self._host = Host()

    def make(self, role: str, stored: tuple[bytes, Sequence[Any]]) -> bytes:
        """`stored` is the pickled user's code and recipe, and the large arrays, which stay in the object store."""
        pickled, buffers = stored
        _, recipe = pickle.loads(pickled, buffers=map(_typed_as_writable, buffers))
        return pickle.dumps(self._host.make(role, recipe))

    def call(self, role: str, method: str, arguments: bytes) -> bytes:
        return pickle.dumps(self._host.call(role, method, pickle.loads(arguments)))


def _typed_as_writable(shared: Any) -> Any:
    """A view of a read-only array that Numba takes for an ordinary one. Agents never write to a recipe's arrays."""
    import numpy as np

    interface = shared.__array_interface__
    address, _ = interface["data"]
    return np.asarray(SimpleNamespace(__array_interface__=interface | {"data": (address, False)}, owner=shared))
