"""The backend on Ray: each worker is a Ray actor, and recipes lie in the object store.

Ray restarts nothing here. The pool replaces a worker itself, so that it can count the tries and say what happened.
"""

import pickle
import sys
import sysconfig
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from itertools import islice
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ...agents.host import Recipe, RemoteHost
from .backend import Crash
from .ray_nodes import Node, Nodes

LARGE_BYTES = 1 << 14  # an array of this size in a recipe is shared from the object store, not copied
TASK_RETRIES = 2
# Workers take turns on the CPUs with Ray's tasks and other drivers' actors, so they reserve none. Each asks for one
# byte of memory, so that the autoscaler does not take its node for idle.
_ALMOST_NOTHING: dict[str, Any] = {"num_cpus": 0, "memory": 1}
_ACTOR_NAMES = {False: "SearchWorker", True: "VehicleAgent"}  # these are the processes' titles


class _Process(NamedTuple):
    actor: Any
    node: Node
    light: bool


class RayBackend:
    """A `Backend` on the Ray that this process is connected to. An `embedded` one has no autoscaler."""

    isolated = True

    def __init__(self, embedded: bool) -> None:
        self._nodes, self._embedded = Nodes(), embedded
        self._load: Counter[tuple[str, bool]] = Counter()  # the light and the other processes on each node
        self._carried: set[ModuleType] = set()
        self._classes: dict[bool, Any] = {
            light: ray.remote(**_ALMOST_NOTHING)(type(name, (RemoteHost,), {})) for light, name in _ACTOR_NAMES.items()
        }

    @property
    def cpus(self) -> int:
        return sum(node.cpus for node in self._nodes.working())

    def request_cpus(self, cpus: int) -> None:
        if not self._embedded:
            self._nodes.request_cpus(cpus)

    def watch(self, fresh: bool = False) -> None:
        if fresh:
            self._nodes.refresh()
        self._nodes.watch()

    def start(self, light: bool) -> _Process:
        """Start an actor on the node that has the fewest of its kind for each CPU."""
        node = min(self._nodes.working(), key=lambda node: (self._load[node.id, light] / node.cpus, node.id))
        self._load[node.id, light] += 1
        place = NodeAffinitySchedulingStrategy(node.id, soft=False)
        return _Process(self._classes[light].options(scheduling_strategy=place).remote(), node, light)

    def stop(self, process: _Process) -> None:
        self._load[process.node.id, process.light] -= 1
        if not self._nodes.lost:
            ray.kill(process.actor)

    def is_misplaced(self, process: _Process) -> bool:
        if process.light or self._load[process.node.id, False] <= process.node.cpus:
            return False
        return any(self._load[node.id, False] < node.cpus for node in self._nodes.working())

    def describe(self, process: _Process) -> str:
        return f"on node {process.node.id[:8]} at {process.node.address}"

    def store(self, recipe: Recipe) -> Any:
        """Put the recipe in the object store, with its large arrays out of band (pickle protocol 5)."""
        buffers = []

        def in_band(buffer: pickle.PickleBuffer) -> bool:
            if buffer.raw().nbytes < LARGE_BYTES:
                return True
            buffers.append(np.frombuffer(buffer.raw(), np.uint8))
            return False

        with self._carrying():
            pickled = ray.cloudpickle.dumps(recipe, protocol=5, buffer_callback=in_band)
        return ray.put((pickled, buffers))

    def make(self, process: _Process, role: str, stored: Any) -> Future[Any]:
        return process.actor.make.remote(role, stored).future()

    def call(self, process: _Process, role: str, method: str, arguments: tuple[Any, ...]) -> Future[Any]:
        return process.actor.call.remote(role, method, pickle.dumps(arguments)).future()

    def outcome(self, future: Future[Any]) -> tuple[Any, float]:
        try:
            return pickle.loads(future.result())
        except ray.exceptions.RayTaskError as error:
            if isinstance(error.cause, MemoryError):
                raise Crash(f"it ran out of memory ({error.cause}).") from None
            raise error.cause from error
        except ray.exceptions.RayError as error:
            self._nodes.refresh()  # the worker's node may be gone, and its successor must not be sent there
            raise Crash(_cause_of(error)) from None

    def each(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
        task: Any = ray.remote(max_retries=TASK_RETRIES)(lambda item: function(item))
        waiting, running = iter(items), dict[Any, Any]()
        while True:
            for item in islice(waiting, max(0, 4 * self.cpus - len(running))):
                with self._carrying():
                    running[task.remote(item)] = item
            if not running:
                return
            finished, _ = ray.wait(list(running), timeout=1)
            self.watch()
            for done in finished:
                try:
                    outcome = ray.get(done)
                except ray.exceptions.RayError as error:
                    outcome = getattr(error, "cause", error)
                yield running.pop(done), outcome

    def carry(self, function: object) -> None:
        module = sys.modules.get(getattr(function, "__module__", ""))
        file = getattr(module, "__file__", None)
        installed = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))
        if module and file and module.__name__.split(".")[0] != "straddle" and not file.startswith(installed):
            self._carried.add(module)

    @contextmanager
    def _carrying(self) -> Iterator[None]:
        """Within the block, the functions of the user's modules are pickled with their code."""
        with ExitStack() as stack:
            for module in self._carried:
                if module.__name__ not in ray.cloudpickle.list_registry_pickle_by_value():
                    ray.cloudpickle.register_pickle_by_value(module)
                    stack.callback(ray.cloudpickle.unregister_pickle_by_value, module)
            yield


def _cause_of(error: Exception) -> str:
    """The gist of Ray's long account of a dead actor."""
    text = " ".join(str(error).split())
    if isinstance(error, ray.exceptions.OutOfMemoryError) or "running low on memory" in text:
        return "its node ran out of memory."
    if "node" in text.lower() and "worker process has died" not in text:
        return f"its node was lost or could not be reached ({type(error).__name__})."
    return "its process died. It was killed, ran out of memory or hit a fatal error."
