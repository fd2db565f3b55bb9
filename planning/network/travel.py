"""Shortest travel times on an empty map.

Fields price the legs of a schedule, and are the heuristic of the path search. They are computed on demand, and the most
recently used are kept.
"""

import threading
from collections import OrderedDict
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...datasets.instance import Array, Instance, Map, driving_ms
from .fields import FIRST_END, LAST_END, Field, Skeleton, grow_tree, look_up, new_tree, skeleton_of
from .roads import FAR, Roads, build_roads, with_locks

FIELD_BYTES = 1 << 29  # the most memory that one process spends on the remembered fields of one road network


class Travel:
    """The fields of one road network. Several threads may use it, and a copy shares the fields that are known."""

    def __init__(self, roads: Roads, most_bytes: int = FIELD_BYTES) -> None:
        self.roads, self._most_bytes = roads, most_bytes
        # By the goal's row of `Skeleton.ends`, and by whether flips count: the times and the turns of the joints.
        self._fields: OrderedDict[tuple[int | bool, ...], tuple[Array, Array]] = OrderedDict()
        self._bytes = 0
        self._lock, self._scratch = threading.Lock(), threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        with self._lock:
            return Travel, (self.roads, self._most_bytes), {"_fields": self._fields.copy(), "_bytes": self._bytes}

    def guide(self, goal: int, flips: bool = False) -> Field:
        """The goal's field, as kernels read it. If those of both ends of its corridor are known, it is made of them."""
        ends = self._skeleton.ends
        first, first_ms, last, last_ms = ends[goal].tolist()
        one, other = (self._fields.get((end, 0, end, 0, flips)) for end in (first, last))
        if first == last or one is None or other is None:
            return Field(self._remembered(goal, flips)[0], ends, int(goal))
        time_ms = np.minimum(one[0] + first_ms, other[0] + last_ms)
        return Field(np.minimum(time_ms, FAR, out=time_ms), ends, int(goal))

    def field(self, goal: int, flips: bool = False) -> Array:
        """A row for each node. With `flips`, its two columns are for an even and an odd number of flip links."""
        return self._from(np.arange(len(self._skeleton.ends)), goal, flips)[0]

    def between(self, sources: Array, goal: int) -> tuple[Array, Array]:
        """The shortest time from each source to `goal`, and the number of sharp turns on that path."""
        time_ms, turns = self._from(sources, goal, False)
        return time_ms[..., 0], turns[..., 0]

    def shortest(self, sources: Array, goal: int, flips: bool) -> Array:
        """The shortest time from each source to `goal`, from the field that a path search is going to need anyway."""
        return self._from(sources, goal, flips)[0].min(axis=1)

    def with_flips(self, source: Array | int, goal: int) -> tuple[Array, Array]:
        """The same as `between`, for the paths with an even and with an odd number of flip links."""
        return self._from(source, goal, True)

    def keep_only(self, goals: set[int]) -> None:
        """Forget the fields that serve none of these goals."""
        rows = self._skeleton.ends[list(goals)]
        ends = rows[:, [FIRST_END, LAST_END]].ravel().tolist()
        kept = {*map(tuple, rows.tolist()), *((end, 0, end, 0) for end in ends)}
        with self._lock:
            self._fields = OrderedDict((key, value) for key, value in self._fields.items() if key[:-1] in kept)
            self._bytes = sum(field.nbytes + turns.nbytes for field, turns in self._fields.values())

    @cached_property
    def _skeleton(self) -> Skeleton:
        return skeleton_of(self.roads)

    def _from(self, sources: Array | int, goal: int, flips: bool) -> tuple[Array, Array]:
        joint_ms, joint_turns = self._remembered(goal, flips)
        nodes, shape = np.array(sources, np.int64).reshape(-1), (*np.shape(sources), 1 + flips)
        time_ms, turns = np.empty((len(nodes), 1 + flips), np.int32), np.empty((len(nodes), 1 + flips), np.uint8)
        look_up(Field(joint_ms, self._skeleton.ends, int(goal)), joint_turns, nodes, time_ms, turns)
        return time_ms.reshape(shape), turns.reshape(shape)

    def _remembered(self, goal: int, flips: bool) -> tuple[Array, Array]:
        key = *self._skeleton.ends[goal].tolist(), flips
        with self._lock:
            if known := self._fields.get(key):
                self._fields.move_to_end(key)
                return known
        field, turns = known = self._compute(goal, flips)
        with self._lock:
            if self._fields.setdefault(key, known) is known:
                self._bytes += field.nbytes + turns.nbytes
            while self._bytes > self._most_bytes:
                self._bytes -= sum(array.nbytes for array in self._fields.popitem(last=False)[1])
        return known

    def _compute(self, goal: int, flips: bool) -> tuple[Array, Array]:
        skeleton = self._skeleton
        if not hasattr(self._scratch, "tree"):
            self._scratch.tree = new_tree(skeleton)
        time_ms = np.full((len(skeleton.first_entry) - 1, 1 + flips), FAR, np.int32)
        turns = np.zeros(time_ms.shape, np.uint8)
        grow_tree(skeleton, int(goal), int(flips), time_ms.reshape(-1), turns.reshape(-1), self._scratch.tree, 0, FAR)
        return time_ms, turns


class DirectTravel(Travel):
    """Travel between places that have no links, in straight lines or at right angles."""

    def __init__(self, roads: Roads, instance: Instance) -> None:
        super().__init__(roads)
        self._instance = instance

    def __reduce__(self) -> tuple[Any, ...]:
        return DirectTravel, (self.roads, self._instance)

    def between(self, sources: Array, goal: int) -> tuple[Array, Array]:
        xy, norm = self._instance.map.xy, 2 if self._instance.map.distance == "straight" else 1
        metres = np.linalg.norm(xy[sources] - xy[goal], norm, axis=1)
        speed_mps = self._instance.spec.speed_mps / self._instance.map.slowdown
        return np.minimum(driving_ms(metres, speed_mps), FAR), np.zeros(len(sources), int)


class RoadNetwork(NamedTuple):
    """Where vehicles may drive, and how long that takes. A *view* is the map of some vehicles with some load."""

    roads: Roads  # of all views together; its locks and zones hold for each
    view_of: Array  # [vehicle, loaded]
    own_roads: list[Roads]  # for each view
    travels: list[Travel]  # for each view. They ignore blocks, so that their fields outlast a new one

    def travel(self, vehicle: int, loaded: bool) -> Travel:
        return self.travels[self.view_of[vehicle, int(loaded)]]


def views_of(instance: Instance) -> tuple[list[Instance], Array]:
    """Each distinct view, as an instance whose map and speed are that view's; and `RoadNetwork.view_of`."""
    numbers: dict[tuple[Map, float], int] = {}

    def number(profile: int, loaded: bool) -> int:
        speed_mps = instance.speed_mps(profile, loaded) if instance.map.distance else instance.spec.speed_mps
        return numbers.setdefault((instance.map_for(profile, loaded), speed_mps), len(numbers))

    of_profile = np.array([(number(k, False), number(k, True)) for k in range(max(instance.profiles) + 1)])
    views = [replace(instance, map=seen, spec=replace(instance.spec, speed_mps=speed)) for seen, speed in numbers]
    return views, of_profile[list(instance.profiles)]


def network_on(instance: Instance, most_bytes: int = 0) -> RoadNetwork:
    """The instance's network, without its locks and zones: see `with_all_locks`."""
    views, view_of = views_of(instance)
    travels = [travel_on(view, most_bytes, locks=False) for view in views]
    return RoadNetwork(travels[0].roads, view_of, [travel.roads for travel in travels], travels)


def with_all_locks(network: RoadNetwork, instance: Instance) -> RoadNetwork:
    """The network with the locks and zones that paths need."""
    whole = map_of_all(instance)
    if len(network.own_roads) == 1:
        roads = with_locks(network.roads, whole, instance.spec)
    else:
        roads = build_roads(whole, instance.spec)
    shared: dict[str, Any] = {"first_lock": roads.first_lock, "locked": roads.locked, "zones": roads.zones}
    return network._replace(roads=roads, own_roads=[own._replace(**shared) for own in network.own_roads])


def map_of_all(instance: Instance) -> Map:
    """Every direction that some vehicle may drive, at the least time that any needs for it."""
    return Map.quickest_of(view.map for view in views_of(instance)[0])


def travel_on(instance: Instance, most_bytes: int = 0, locks: bool = True) -> Travel:
    """Travel times on the instance's map.

    By default no field is remembered, which suits one pass over the goals. Without `locks` the roads are quicker to
    build, but of no use for paths.
    """
    spec = instance.spec if locks else replace(instance.spec, lock_radius_m=0, clearance_m=0)
    roads = build_roads(instance.map, spec)
    return DirectTravel(roads, instance) if instance.map.distance else Travel(roads, most_bytes)
