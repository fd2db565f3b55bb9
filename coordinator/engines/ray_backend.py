"""The backend on Ray: each worker is a Ray actor, and recipes lie in the object store.

Ray restarts nothing here. The pool replaces a worker itself, so that it can count the tries and say what happened.
"""

import pickle
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from ...agents.host import Recipe, RemoteHost
from ...datasets.notes import note
from .backend import CannotStart, Crash
from .ray_nodes import Node, Nodes
from .user_code import UserCode

LARGE_BYTES = 1 << 14  # an array of this size in a recipe is shared from the object store, not copied
TASK_RETRIES = 2
QUEUED = 4  # tasks for each CPU. Those that wait let the autoscaler see that there is more to do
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
        self._code = UserCode()
        self._classes: dict[bool, Any] = {
            light: ray.remote(**_ALMOST_NOTHING)(type(name, (RemoteHost,), {})) for light, name in _ACTOR_NAMES.items()
        }

    @property
    def cpus(self) -> int:
        return sum(node.cpus for node in self._nodes.working())

    @property
    def node_cpus(self) -> int:
        return max(node.cpus for node in self._nodes.working())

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

    def avoid(self, process: _Process) -> bool:
        return self._nodes.avoid(process.node.id)

    def end_run(self) -> None:
        self._nodes.end_run()
        self._code = UserCode()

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

        return ray.put((self._pickled(recipe, buffer_callback=in_band), buffers))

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
            if isinstance(error.cause, ImportError):
                raise CannotStart(_lacking(str(error.cause))) from None
            raise error.cause from error
        except ray.exceptions.RayError as error:
            self._nodes.refresh()  # the worker's node may be gone, and its successor must not be sent there
            raise _crash_of(error) from None

    def each(self, function: Callable[[Any], Any], items: Iterable[Any], cpus: int) -> Iterator[tuple[Any, Any]]:
        def call(pickled: bytes) -> tuple[str | None, Any]:
            """Returns the node's id in place of None if it lacks a module. This function needs only Ray there."""
            try:
                _, (work, item) = pickle.loads(pickled)
            except ImportError as error:
                return ray.get_runtime_context().get_node_id(), error
            return None, work(item)

        task: Any = ray.remote(max_retries=TASK_RETRIES)(call)
        waiting, running = deque(items), dict[Any, Any]()
        try:
            while waiting or running:
                at_once = self.cpus // cpus if self._nodes.task_cpus else QUEUED * self.cpus
                while waiting and len(running) < at_once:
                    pickled = self._pickled((function, waiting[0]))
                    running[task.options(**self._task_options(cpus)).remote(pickled)] = waiting.popleft()
                finished, _ = ray.wait(list(running), timeout=1)
                self.watch()
                for done in finished:
                    item, (unfit, outcome) = running.pop(done), _answer_of(done)
                    if unfit and self._avoids(unfit, outcome):
                        waiting.appendleft(item)
                    else:
                        yield item, outcome
        finally:
            for left in () if self._nodes.lost or not ray.is_initialized() else running:
                ray.cancel(left, force=True)

    def carry(self, function: object) -> None:
        self._code.add(function)

    def _task_options(self, cpus: int) -> dict[str, Any]:
        if self._nodes.task_cpus:  # the caller holds the CPUs already
            own = NodeAffinitySchedulingStrategy(self._nodes.working()[0].id, soft=False)
            return {"num_cpus": 0, "scheduling_strategy": own}
        avoided = ",".join(self._nodes.avoided)
        return {"num_cpus": cpus} | ({"label_selector": {"ray.io/node-id": f"!in({avoided})"}} if avoided else {})

    def _avoids(self, node: str, error: ImportError) -> bool:
        """Avoid a node that lacks a module, with a note. Returns False if no other is left."""
        if node not in self._nodes.avoided and self._nodes.avoid(node):
            note(f"This run avoids node {node[:8]}, because {_lacking(str(error))}")
        return node in self._nodes.avoided

    def _pickled(self, value: object, **options: Any) -> bytes:
        """The user's code and the value, as a pair. The functions of the user's modules go with their code."""
        with ExitStack() as stack:
            for module in self._code.modules:
                if module.__name__ not in ray.cloudpickle.list_registry_pickle_by_value():
                    ray.cloudpickle.register_pickle_by_value(module)
                    stack.callback(ray.cloudpickle.unregister_pickle_by_value, module)
            return ray.cloudpickle.dumps((self._code, value), protocol=5, **options)


def _answer_of(task: Any) -> tuple[str | None, Any]:
    try:
        return ray.get(task)
    except ray.exceptions.RayError as error:
        return None, getattr(error, "cause", error)


def _lacking(cause: str) -> str:
    return f"an import failed there ({cause}). Install the same packages on every node."


def _crash_of(error: Exception) -> Crash:
    """The gist of Ray's long account of a dead actor."""
    text = " ".join(str(error).split())
    if getattr(error, "actor_init_failed", False):
        cause = str(error).strip().splitlines()[-1]
        return CannotStart(_lacking(cause) if "import" in text else f"it could not be started ({cause}).")
    if isinstance(error, ray.exceptions.OutOfMemoryError) or "running low on memory" in text:
        return Crash("its node ran out of memory.")
    if "node" in text.lower() and "worker process has died" not in text:
        return Crash(f"its node was lost or could not be reached ({type(error).__name__}).")
    return Crash("its process died. It was killed, ran out of memory or hit a fatal error.")
