"""A terminal and its work, as plain data. Times are whole milliseconds; nodes and jobs are referred to by index."""

from dataclasses import dataclass, field, fields, replace
from datetime import datetime, time
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, check_choice
from .limits import MOST_LOCKS
from .numbering import PICKUP, SETDOWN

if TYPE_CHECKING:
    import networkx as nx

Array = NDArray[Any]

NODE_KINDS = ("road", "yard", "buffer", "truck", "parking")  # users may add kinds of their own
STATION_KINDS = ("discharge", "load", "export", "import")
DISTANCES = ("straight", "right-angle")
EVENTS = ("pickup", "setdown")


def to_ms(seconds: float) -> int:
    """Round seconds to whole milliseconds."""
    return round(seconds * 1000)


def driving_ms(metres: Any, speed_mps: Any) -> Array:
    """The time to drive these lengths, rounded up to the millisecond. An excess from floating point is ignored."""
    return np.ceil(metres / speed_mps * 1000 - 1e-6).astype(np.int64)


@dataclass(frozen=True)
class VehicleSpec:
    """What all vehicles have in common, in the units of `instance.toml`."""

    speed_mps: float = 8.3
    pickup_s: float = 20
    setdown_s: float = 20
    accelerate_s: float = 4
    decelerate_s: float = 4
    lock_radius_m: float = 0
    clearance_m: float | None = None  # None stands for half of the lock radius

    @property
    def clearance(self) -> float:
        """The least distance between the centres of two vehicles, in metres."""
        return self.lock_radius_m / 2 if self.clearance_m is None else self.clearance_m

    @property
    def handling_ms(self) -> tuple[int, int]:
        """How long a pickup and a set-down last, unless their job has times of its own."""
        return to_ms(self.pickup_s), to_ms(self.setdown_s)

    @property
    def accelerate_ms(self) -> int:
        return to_ms(self.accelerate_s)

    @property
    def decelerate_ms(self) -> int:
        return to_ms(self.decelerate_s)


@dataclass(frozen=True)
class Weights:
    """The weight of each part of the cost. The first five are lambda 1 to 5 of Eq 3.4."""

    travel: float = 1
    vehicle_wait: float = 1
    crane_wait: float = 20
    truck_wait: float = 5
    priority_finish: float = 1
    makespan: float = 0
    job_time: float = 0
    lateness: float = 20


_NO_WEIGHTS = Weights(*[0] * len(fields(Weights)))
OBJECTIVES = {"makespan": replace(_NO_WEIGHTS, makespan=1), "service": replace(_NO_WEIGHTS, job_time=1)}


@dataclass(frozen=True)
class Dialect:
    """How a user's tables are written. It also holds for the events and results that go with an instance."""

    start: datetime | time | None = None  # what clock times and timestamps count from
    encoding: str | None = None
    decimal: str | None = None
    columns: dict[str, dict[str, str]] = field(default_factory=dict)  # for a table, or "" for all: ours to theirs
    sheets: dict[str, str] = field(default_factory=dict)  # our name for a table, to the name of its sheet
    date_order: str | None = None  # "dmy" or "mdy", if the settings say
    start_order: str | None = field(
        default=None, compare=False
    )  # the same, if the way that `start` is written shows it


@dataclass(frozen=True, eq=False)
class Map:
    """Nodes, one-way links (a two-way link is two of them) and the listed locks."""

    nodes: tuple[str, ...]
    kinds: tuple[str, ...]
    xy: Array  # a row for each node, in metres
    links: Array  # rows of (from, to, time_ms, flip)
    locks: Array  # rows of (node, other)
    distance: str | None = None  # for places with no links: one of DISTANCES
    # Planning needs neither of these. They are kept for writing the map, and for fleet orders.
    # Further columns of the links table, with a value or None for each row of `links`:
    link_details: dict[str, Array] = field(default_factory=dict, compare=False)
    map_ids: dict[int, str] = field(default_factory=dict, compare=False)  # the vehicles' name for a node's map

    def node_attributes(self) -> list[tuple[str, dict[str, Any]]]:
        """Each node's id and its other cells, under the column names of the nodes table."""
        cells = [{"x": x, "y": y, "kind": kind} for (x, y), kind in zip(self.xy.tolist(), self.kinds)]
        for node, map_id in self.map_ids.items():
            cells[node]["map_id"] = map_id
        return list(zip(self.nodes, cells))

    def link_attributes(self) -> dict[tuple[int, int], dict[str, Any]]:
        """For each tail and head, the link's cells that are not blank, under the column names of the links table."""
        links = {}
        for row, (tail, head, time_ms, flip) in enumerate(self.links.tolist()):
            details = {name: cells[row] for name, cells in self.link_details.items() if cells[row] is not None}
            links[tail, head] = {"time_s": time_ms / 1000, "flip": bool(flip)} | details
        return links

    def check_drivable(self) -> None:
        """Raise an `InputError` if the map has no links to plan paths on."""
        if self.distance:
            raise InputError(
                "This instance has places but no links, and paths need roads. "
                "Add a links table with the columns from and to, or use schedule, which needs none."
            )

    def count_locks(self, radius_m: float) -> int:
        """Count the pairs of nodes that lock each other, exactly enough to compare the count with MOST_LOCKS.

        Nodes that share a square whose diagonal is the radius surely lock each other. That gives a quick lower bound,
        which is returned when the true count is far from the limit.
        """
        square = np.floor(self.xy / radius_m * 2**0.5)
        sharing = np.unique(square[:, 0] + 1j * square[:, 1], return_counts=True)[1]
        at_least = int((sharing * (sharing - 1) // 2).sum())
        at_most = 13 * (2 * at_least + len(square))  # a node's locks lie in the 25 squares round it
        if at_least > MOST_LOCKS or at_most < MOST_LOCKS // 2:
            return at_least + len(self.locks)
        from scipy.spatial import KDTree

        tree = KDTree(self.xy)
        return (int(tree.count_neighbors(tree, radius_m)) - len(square)) // 2 + len(self.locks)

    def lock_pairs(self, radius_m: float) -> Array:
        """Every pair of different nodes that lock each other, once, the lower index first."""
        pairs = self.locks
        if radius_m > 0:
            from scipy.spatial import KDTree  # slow to import, and only the coordinator needs it

            near = KDTree(self.xy).query_pairs(radius_m, output_type="ndarray")
            closer = np.hypot(*(self.xy[near[:, 0]] - self.xy[near[:, 1]]).T) < radius_m
            pairs = np.concatenate([pairs, near[closer]])
        ones, others = pairs[pairs[:, 0] != pairs[:, 1]].T
        low, high = np.minimum(ones, others), np.maximum(ones, others)
        keys = np.sort(low * len(self.nodes) + high)
        distinct = keys[np.diff(keys, prepend=-1) > 0]  # far quicker than np.unique
        return np.column_stack(np.divmod(distinct, len(self.nodes)))


@dataclass(frozen=True)
class Vehicle:
    """A row of the vehicles table."""

    id: str
    node: int
    ready_ms: int = 0
    until_ms: int | None = None  # the end of its shift; work after that counts as lateness
    type: str | None = None
    ends: tuple[int, ...] = ()  # the nodes where it may finish; with none, it may finish anywhere


@dataclass(frozen=True)
class Job:
    """A row of the jobs table: one box, to be moved by one vehicle."""

    id: str
    origin: int
    destination: int
    priority: bool = False
    release_ms: int = 0
    from_tier: int | None = None
    to_tier: int | None = None
    from_aligned: bool | None = None
    to_aligned: bool | None = None
    container: str | None = None
    known_ms: int = 0  # a simulation hides the job from the planner until then
    due_ms: int | None = None
    vehicles: tuple[str, ...] = ()  # the ids or types of the vehicles that may do it; with none, any may
    pickup_duration_ms: int | None = None
    setdown_duration_ms: int | None = None

    def allows(self, vehicle: Vehicle) -> bool:
        """Whether the vehicle may do this job."""
        return not self.vehicles or vehicle.id in self.vehicles or vehicle.type in self.vehicles

    @property
    def flips(self) -> int | None:
        """The parity of the flip links that the box must pass, or None if any will do (Eq 3.25 to 3.27)."""
        if self.from_aligned is None or self.to_aligned is None:
            return None
        return int(self.from_aligned != self.to_aligned)

    def node(self, event: int) -> int:
        """Where the job's PICKUP or SETDOWN happens."""
        return self.origin if event == PICKUP else self.destination


@dataclass(frozen=True)
class Station:
    """A quay crane or a truck, with its jobs in their sequence."""

    id: str
    kind: str
    start_ms: int
    turnaround_ms: int
    buffers: tuple[int, ...] = ()
    jobs: tuple[int, ...] = ()

    @property
    def is_crane(self) -> bool:
        return self.kind in ("discharge", "load")

    @property
    def event(self) -> int:
        """Which end of its jobs happens at the station: PICKUP or SETDOWN."""
        return PICKUP if self.kind in ("discharge", "export") else SETDOWN


JobEnd = tuple[int, int]  # a job, and PICKUP or SETDOWN


@dataclass(frozen=True, eq=False)
class Instance:
    """A map, a fleet and the jobs to do. Get one from `read_instance` or `generate`, which check it."""

    map: Map
    vehicles: tuple[Vehicle, ...]
    jobs: tuple[Job, ...]
    stations: tuple[Station, ...] = ()
    precedence: tuple[tuple[JobEnd, JobEnd], ...] = ()
    spec: VehicleSpec = field(default_factory=VehicleSpec)
    weights: Weights = field(default_factory=Weights)
    dialect: Dialect = field(default_factory=Dialect)
    notes: tuple[str, ...] = field(default=(), compare=False)  # what the user should know about how it was read
    # Set by `only`, because a selection of the rows no longer shows which moves of a container followed each other.
    selected_container_pairs: tuple[tuple[int, int], ...] | None = None

    def __repr__(self) -> str:
        return f"<Instance: {len(self.jobs)} jobs, {len(self.vehicles)} vehicles, {len(self.map.nodes)} nodes>"

    def to_networkx(self) -> "nx.DiGraph":
        """The map, as a graph that `read_instance` takes back."""
        import networkx as nx  # slow to import

        name = self.map.nodes
        graph = nx.DiGraph(locks=[(name[a], name[b]) for a, b in self.map.locks.tolist()])
        graph.add_nodes_from(self.map.node_attributes())
        graph.add_edges_from((name[a], name[b], cells) for (a, b), cells in self.map.link_attributes().items())
        return graph

    def with_objective(self, objective: str | None) -> "Instance":
        """The instance with the weights of one of OBJECTIVES in place of its own. None keeps its own."""
        if objective is None:
            return self
        check_choice("objective", objective, OBJECTIVES)
        return replace(self, weights=OBJECTIVES[objective])

    @cached_property
    def handling_ms(self) -> list[int]:
        """How long each job's pickup and set-down last, by their event numbers."""
        usual = self.spec.handling_ms
        own = ((job.pickup_duration_ms, job.setdown_duration_ms) for job in self.jobs)
        return [usual[kind] if given is None else given for pair in own for kind, given in enumerate(pair)]

    def eligibility(self) -> Array:
        """A matrix that says, for each job and each vehicle, whether the vehicle may do the job."""
        eligible = np.ones((len(self.jobs), len(self.vehicles)), bool)
        rows: dict[tuple[str, ...], list[bool]] = {}
        for number, job in enumerate(self.jobs):
            if job.vehicles:
                if job.vehicles not in rows:
                    rows[job.vehicles] = [job.allows(vehicle) for vehicle in self.vehicles]
                eligible[number] = rows[job.vehicles]
        return eligible

    def only(self, jobs: list[int]) -> "Instance":
        """The instance with just these jobs, numbered in this order. The orderings among them stay as they were."""
        number = {job: k for k, job in enumerate(jobs)}
        stations = (replace(s, jobs=tuple(number[job] for job in s.jobs if job in number)) for s in self.stations)
        pairs = (((number[a], x), (number[b], y)) for (a, x), (b, y) in self.precedence if a in number and b in number)
        moves = ((number[a], number[b]) for a, b in self.container_pairs() if a in number and b in number)
        return replace(
            self,
            jobs=tuple(self.jobs[job] for job in jobs),
            stations=tuple(stations),
            precedence=tuple(pairs),
            selected_container_pairs=tuple(moves),
        )

    def orderings(self) -> list[tuple[JobEnd, JobEnd]]:
        """Every "A before B" of rule 3: from the precedence rows, from the stacks and from boxes that move twice."""
        moves = (((before, SETDOWN), (after, PICKUP)) for before, after in self.container_pairs())
        return [*self.precedence, *self._stack_orderings(), *moves]

    def container_pairs(self) -> list[tuple[int, int]]:
        """The pairs of jobs of which the second takes a box from where the first, its previous row, leaves it."""
        if self.selected_container_pairs is not None:
            return list(self.selected_container_pairs)
        previous: dict[str, int] = {}
        pairs = []
        for number, job in enumerate(self.jobs):
            if job.container is not None:
                before = previous.get(job.container)
                if before is not None and self.jobs[before].destination == job.origin:
                    pairs.append((before, number))
                previous[job.container] = number
        return pairs

    def _stack_orderings(self) -> list[tuple[JobEnd, JobEnd]]:
        """At each stack, the pickups come from the top down, and then the set-downs from the ground up."""
        stacks: dict[int, list[tuple[int, int, int]]] = {}
        for index, job in enumerate(self.jobs):
            if job.from_tier is not None:
                stacks.setdefault(job.origin, []).append((PICKUP, -job.from_tier, index))
            if job.to_tier is not None:
                stacks.setdefault(job.destination, []).append((SETDOWN, job.to_tier, index))
        in_turn = ([(job, event) for event, _, job in sorted(stack)] for stack in stacks.values())
        return [pair for stack in in_turn for pair in pairwise(stack)]
