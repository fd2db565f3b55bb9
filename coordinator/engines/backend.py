"""What an engine needs from the place where its workers run, and the errors that a worker can end in."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import Any, Protocol

from ...agents.host import Recipe
from ...datasets.errors import NoPlanError


class Crash(Exception):
    """A worker died or ran out of memory. The message is the cause."""


class CannotStart(Crash):
    """A worker's node lacks something that it needs, so a second try there would be in vain."""


class WorkerFailure(NoPlanError):
    """The run cannot go on, because a worker crashed each time that it was tried, or the cluster was lost."""


class Backend(Protocol):
    """Starts processes, each of which has a `Host`, and carries messages to them. No method waits for a worker."""

    isolated: bool  # whether a process can hang or die alone, so that repeating its call in a new one can help

    @property
    def cpus(self) -> int:
        """How many CPUs there are now. At least 1."""

    @property
    def node_cpus(self) -> int:
        """How many CPUs the largest node has."""

    def request_cpus(self, cpus: int) -> None:
        """Ask the cluster's autoscaler, if it has one, for this many CPUs in all."""

    def watch(self, fresh: bool = False) -> None:
        """Look for nodes that have joined or left, and with `fresh` wait for the answer.

        Raises `WorkerFailure` if the cluster has been lost.
        """

    def start(self, light: bool) -> Any:
        """Start a process. A `light` one only makes short calls, and does not count as using a CPU."""

    def stop(self, process: Any) -> None:
        """End a process, whatever it is doing."""

    def is_misplaced(self, process: Any) -> bool:
        """Whether a process shares a CPU with another, as after the loss of a node, though a CPU is now free."""

    def avoid(self, process: Any) -> bool:
        """Start no more processes on this one's node during this run. Returns False if there is no other node."""

    def end_run(self) -> None:
        """Withdraw the request for CPUs, and forget the nodes to avoid and the user's code."""

    def describe(self, process: Any) -> str:
        """Where a process runs, for a message."""

    def store(self, recipe: Recipe) -> Any:
        """Make a recipe available to all processes."""

    def make(self, process: Any, role: str, stored: Any) -> Future[Any]:
        """Begin `Host.make` with a stored recipe."""

    def call(self, process: Any, role: str, method: str, arguments: tuple[Any, ...]) -> Future[Any]:
        """Begin `Host.call`."""

    def outcome(self, future: Future[Any]) -> tuple[Any, float]:
        """The answer in a finished future, and the seconds that it took. Raises `Crash`, or what the agent raised."""

    def each(self, function: Callable[[Any], Any], items: Iterable[Any], cpus: int) -> Iterator[tuple[Any, Any]]:
        """See `Engine.each`."""

    def carry(self, function: object) -> None:
        """See `Engine.carry`."""
