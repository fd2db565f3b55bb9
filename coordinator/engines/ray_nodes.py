"""The nodes of a Ray cluster as they come and go, requests to its autoscaler, and noticing that its head is lost."""

import socket
import time
from concurrent.futures import Future, wait
from typing import Any, NamedTuple

import ray

from ...datasets.notes import note
from ...planning.kernels.machine import ray_task_cpus
from .backend import WorkerFailure
from .ray_autoscaler import CpuRequest
from .threads import in_background

LOOK_EVERY_S = 1.0
SUSPECT_S = 2.0  # after this much silence, a head that also refuses connections is lost
HEAD_SILENCE_S = 40.0  # after this much it is lost in any case. Ray itself ends this process after 60 s
FIRST_NODE_S = 900  # how long an autoscaler gets to bring a node with CPUs


class Node(NamedTuple):
    id: str
    address: str
    cpus: int


class Nodes:
    """Asks the head for its nodes in a thread, because that call blocks once the head is gone.

    Inside a task or an actor that holds CPUs, there are only those CPUs, and the autoscaler is not asked for more.
    """

    def __init__(self) -> None:
        self.lost = False
        self.avoided: set[str] = set()
        self.task_cpus = ray_task_cpus()
        self._head = ray.get_runtime_context().gcs_address
        self._own = ray.get_runtime_context().get_node_id()
        self._working: list[Node] = []
        self._lookup: Future[Any] | None = None
        self._asked = 0.0
        self._request = CpuRequest()
        self.refresh()

    def working(self) -> list[Node]:
        """The living nodes that have CPUs, but avoided ones only if no other is left. It waits if there are none."""
        if not self._working:
            note("The Ray cluster has no node with CPUs yet. Waiting for one to join.")
            self.request_cpus(1)
            end = time.perf_counter() + FIRST_NODE_S
            while not self._working:
                if time.perf_counter() > end:
                    raise WorkerFailure(f"No node with CPUs joined the Ray cluster in {FIRST_NODE_S} s. Add one.")
                time.sleep(LOOK_EVERY_S)
                self.refresh()
        return [node for node in self._working if node.id not in self.avoided] or self._working

    def avoid(self, node: str) -> bool:
        """Stop using the node with this id. Returns False if no other is left."""
        if any(other.id not in (node, *self.avoided) for other in self._working):
            self.avoided.add(node)
            return True
        return False

    def request_cpus(self, cpus: int) -> None:
        """Ask the autoscaler for this many CPUs if the cluster has fewer."""
        enough = max(self._request.cpus, sum(node.cpus for node in self._working))
        if cpus > enough and not self.lost and not self.task_cpus:
            self._request.make(cpus)

    def end_run(self) -> None:
        self.avoided.clear()
        if not self.lost:
            self._request.withdraw()

    def watch(self) -> None:
        """Keep the list of nodes up to date, without waiting. Raises `WorkerFailure` if the head has been lost."""
        age_s = time.perf_counter() - self._asked
        if self._lookup is None:
            if age_s > LOOK_EVERY_S:
                self._ask()
        elif self._lookup.done():
            self._take(self._lookup)
        elif age_s > HEAD_SILENCE_S or (age_s > SUSPECT_S and self._refuses()):
            self.lost = True
        if self.lost:
            raise WorkerFailure(
                f"The head of the Ray cluster at {self._head} was lost, or this machine's node was. "
                "Start the cluster again, and repeat the command with --resume."
            )

    def refresh(self) -> None:
        """Wait for a new list of nodes."""
        self._ask()
        while self._lookup:
            wait([self._lookup], LOOK_EVERY_S)
            self.watch()

    def _ask(self) -> None:
        self._lookup, self._asked = in_background(ray.nodes), time.perf_counter()

    def _take(self, lookup: Future[Any]) -> None:
        self._lookup = None
        if lookup.exception():
            self.lost = self._refuses()
            return
        nodes = [
            Node(node["NodeID"], node["NodeManagerAddress"], int(node["Resources"].get("CPU", 0)))
            for node in lookup.result()
            if node["Alive"]
        ]
        self.lost = all(node.id != self._own for node in nodes)
        if self.task_cpus:
            nodes = [node._replace(cpus=self.task_cpus) for node in nodes if node.id == self._own]
        self._working = [node for node in nodes if node.cpus]

    def _refuses(self) -> bool:
        host, _, port = self._head.rpartition(":")
        try:
            socket.create_connection((host.strip("[]"), int(port)), SUSPECT_S).close()
        except OSError as error:
            return isinstance(error, ConnectionRefusedError)
        return False
