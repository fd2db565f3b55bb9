"""A terminal and its work, as plain data. Times are whole milliseconds; nodes and jobs are referred to by index."""

from dataclasses import asdict, dataclass, field, fields, replace
from datetime import datetime, time
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .errors import check_choice
from .numbering import PICKUP, SETDOWN
from .road_map import Array as Array
from .road_map import Map as Map
from .road_map import driving_ms as driving_ms
from .stacks import Stack, stacks_of

if TYPE_CHECKING:
    import networkx as nx

NODE_KINDS = ("road", "yard", "buffer", "truck", "parking")  # users may add kinds of their own
STATION_KINDS = ("discharge", "load", "export", "import")
DISTANCES = ("straight", "right-angle")
EVENTS = ("pickup", "setdown")
SPEED_SETTINGS = ("speed_mps", "loaded_speed_mps")
BATTERY_SETTINGS = ("battery_kwh", "reserve_kwh", "empty_kw", "loaded_kw", "job_kwh")
TYPE_SETTINGS = (*SPEED_SETTINGS, *BATTERY_SETTINGS)  # those in which a type of vehicle may differ


def to_ms(seconds: float) -> int:
    """Round seconds to whole milliseconds."""
    return round(seconds * 1000)


@dataclass(frozen=True)
class VehicleSpec:
    """What a vehicle is like, in the units of `instance.toml`. Types differ only in TYPE_SETTINGS."""

    speed_mps: float = 8.3
    pickup_s: float = 20
    setdown_s: float = 20
    accelerate_s: float = 4
    decelerate_s: float = 4
    lock_radius_m: float = 0
    clearance_m: float | None = None  # None stands for half of the lock radius
    loaded_speed_mps: float | None = None  # None stands for speed_mps
    battery_kwh: float = 0  # 0 means that it never needs a charger
    reserve_kwh: float = 0  # what must be left after each job
    empty_kw: float = 0
    loaded_kw: float = 0
    job_kwh: float = 0  # for a job's two handlings

    def speed(self, loaded: bool) -> float:
        """The top speed with or without a box, in metres a second."""
        return self.loaded_speed_mps if loaded and self.loaded_speed_mps is not None else self.speed_mps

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


class _Unset(int):
    """A default that can be told from the same number when a user gives it."""


@dataclass(frozen=True)
class Weights:
    """The weight of each part of the cost. The first five are lambda 1 to 5 of Eq 3.4."""

    travel: float = 1
    vehicle_wait: float = _Unset(1)
    crane_wait: float = 20
    truck_wait: float = 5
    priority_finish: float = 1
    makespan: float = 0
    job_time: float = 0
    lateness: float = 20

    @property
    def sets_vehicle_wait(self) -> bool:
        """Whether that weight was given, even as the default. Then no default objective replaces it."""
        return not isinstance(self.vehicle_wait, _Unset)

    def given(self) -> dict[str, float]:
        """The weights that must be written down to get these ones back."""
        differing = {name: weight for name, weight in asdict(self).items() if weight != getattr(Weights, name)}
        return ({"vehicle_wait": self.vehicle_wait} if self.sets_vehicle_wait else {}) | differing


_NO_WEIGHTS = {weight.name: 0 for weight in fields(Weights)}
OBJECTIVES = {  # the weights that each one replaces
    "makespan": _NO_WEIGHTS | {"makespan": 1},
    "service": _NO_WEIGHTS | {"job_time": 1},
    "operations": {"vehicle_wait": 0},
}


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


@dataclass(frozen=True)
class Vehicle:
    """A row of the vehicles table."""

    id: str
    node: int
    ready_ms: int = 0
    until_ms: int | None = None  # the end of its shift; work after that counts as lateness
    type: str | None = None
    ends: tuple[int, ...] = ()  # the nodes where it may finish; with none, it may finish anywhere
    charge_kwh: float | None = None  # in its battery at the start; None stands for a full one

    @property
    def names(self) -> tuple[str, ...]:
        """The words by which a column `vehicle` can mean it: its id, and its type if it has one."""
        return (self.id,) if self.type is None else (self.id, self.type)


@dataclass(frozen=True)
class Charger:
    """A row of the chargers table."""

    node: int
    power_kw: float | None = None  # with none, it swaps the battery and takes only its set-up time
    setup_ms: int = 0


class _Driver(NamedTuple):
    """All that decides which links a vehicle may drive with one load, and how fast."""

    admitted: tuple[bool, ...]  # by each of the map's accesses
    speed_mps: float


@dataclass(frozen=True)
class Job:
    """A row of the jobs table: one box, to be moved by one vehicle."""

    id: str
    origin: int
    destination: int
    priority: float = False  # the weight of its finishing time; yes and no are kept as True and False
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
    turnaround_ms: int | None = None  # replaces its station's
    energy_kwh: float | None = None  # replaces job_kwh
    charge_kwh: float | None = None  # only for a job that stands for a charge while planning; no table has this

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
    types: dict[str, dict[str, float]] = field(default_factory=dict)  # each type's settings that differ from `spec`
    chargers: tuple[Charger, ...] = ()
    # Set by `only` too: the order at each stack that all the rows use again, which a selection may no longer do.
    selected_stacks: dict[int, list[JobEnd]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Instance: {len(self.jobs)} jobs, {len(self.vehicles)} vehicles, {len(self.map.nodes)} nodes>"

    def to_networkx(self) -> "nx.DiGraph":
        """The map, as a graph that `read_instance` takes back. Links for certain vehicles make it a multigraph."""
        import networkx as nx  # slow to import

        name = self.map.nodes
        kind = nx.MultiDiGraph if self.map.accesses else nx.DiGraph
        graph = kind(locks=[(name[a], name[b]) for a, b in self.map.locks.tolist()])
        graph.add_nodes_from(self.map.node_attributes())
        # A vehicle that is faster than usual would be held to a time that is written down.
        has_faster = any(spec.speed(loaded) > self.spec.speed_mps for spec in self.specs for loaded in (False, True))
        links = self.map.link_cells(self.spec.speed_mps if has_faster else None)
        graph.add_edges_from((name[a], name[b], cells) for a, b, cells in links)
        return graph

    @cached_property
    def specs(self) -> tuple[VehicleSpec, ...]:
        """For each vehicle, `spec` with the settings of its type."""
        of_type: dict[str | None, VehicleSpec] = {name: replace(self.spec, **own) for name, own in self.types.items()}
        return tuple(of_type.get(vehicle.type, self.spec) for vehicle in self.vehicles)

    @property
    def has_batteries(self) -> bool:
        """Whether any vehicle can run out of charge."""
        return any(spec.battery_kwh for spec in self.specs)

    @cached_property
    def profiles(self) -> tuple[int, ...]:
        """Each vehicle's profile, numbered from 0. Vehicles with the same speeds and the same links share one."""
        numbers: dict[tuple[_Driver, ...], int] = {}
        return tuple(numbers.setdefault(drivers, len(numbers)) for drivers in self._drivers)

    def speed_mps(self, profile: int, loaded: bool) -> float:
        """The top speed of a profile's vehicles, with or without a box."""
        return self._driver(profile, loaded).speed_mps

    def map_for(self, profile: int, loaded: bool) -> Map:
        """The map with just the row that such a vehicle takes for each direction, and with its time for that vehicle.

        Equal maps are the same object, which is `map` itself for a uniform fleet.
        """
        return self.map.seen_by(*self._driver(profile, loaded), self.spec.speed_mps)

    def _driver(self, profile: int, loaded: bool) -> _Driver:
        return self._drivers[self.profiles.index(profile)][loaded]

    @cached_property
    def _drivers(self) -> list[tuple[_Driver, ...]]:
        """For each vehicle, how it drives when empty and when loaded."""
        return [
            tuple(
                _Driver(tuple(access.admits(vehicle.names, loaded) for access in self.map.accesses), spec.speed(loaded))
                for loaded in (False, True)
            )
            for vehicle, spec in zip(self.vehicles, self.specs)
        ]

    def turnarounds_ms(self, station: Station) -> list[int]:
        """How long the station takes for each of its jobs, in their sequence."""
        own = (self.jobs[job].turnaround_ms for job in station.jobs)
        return [station.turnaround_ms if given is None else given for given in own]

    def with_objective(self, objective: str | None) -> "Instance":
        """The instance with the weights of one of OBJECTIVES in place of its own. None keeps its own."""
        if objective is None:
            return self
        check_choice("objective", objective, OBJECTIVES)
        return replace(self, weights=replace(self.weights, **OBJECTIVES[objective]))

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
        stacks = {
            node: [(number[job], kind) for job, kind, _ in stack.handlings if job in number]
            for node, stack in self.stacks.items()
            if stack.used_again
        }
        return replace(
            self,
            jobs=tuple(self.jobs[job] for job in jobs),
            stations=tuple(stations),
            precedence=tuple(pairs),
            selected_container_pairs=tuple(moves),
            selected_stacks=stacks,
        )

    def orderings(self) -> list[tuple[JobEnd, JobEnd]]:
        """Every "A before B" of rule 3: from the precedence rows, from the stacks and from boxes that move twice."""
        moves = (((before, SETDOWN), (after, PICKUP)) for before, after in self.container_pairs())
        in_turn = ([(job, kind) for job, kind, _ in stack.handlings] for stack in self.stacks.values())
        return [*self.precedence, *(pair for stack in in_turn for pair in pairwise(stack)), *moves]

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

    @cached_property
    def stacks(self) -> dict[int, Stack]:
        """For each node at which jobs give tiers, their handlings in the order of rule 3."""
        return stacks_of(self.jobs, self.container_pairs(), self.selected_stacks)
