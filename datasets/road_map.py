"""A map as plain data, and the part of it that one kind of vehicle may drive."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .limits import MOST_LOCKS

Array = NDArray[Any]

LOADS = ("empty", "loaded")


def driving_ms(metres: Any, speed_mps: Any) -> Array:
    """The time to drive these lengths, rounded up to the millisecond. An excess from floating point is ignored."""
    return np.ceil(metres / speed_mps * 1000 - 1e-6).astype(np.int64)


@dataclass(frozen=True)
class Access:
    """Who may drive a link."""

    vehicles: tuple[str, ...] = ()  # ids or types; with none, any vehicle may
    loaded: bool | None = None  # None admits both empty and loaded vehicles

    def admits(self, names: tuple[str, ...], loaded: bool) -> bool:
        """Whether a vehicle whose id and type are `names` may drive the link with or without a box."""
        return self.loaded in (None, loaded) and (not self.vehicles or any(name in self.vehicles for name in names))

    def cells(self) -> dict[str, str]:
        """The cells of the links table that say this, without blank ones."""
        cells = {"vehicle": "|".join(self.vehicles), "load": "" if self.loaded is None else LOADS[self.loaded]}
        return {column: cell for column, cell in cells.items() if cell}


@dataclass(frozen=True, eq=False)
class Map:
    """Nodes, one-way links (a two-way link is two of them) and the listed locks.

    Where links are for certain vehicles or loads, a direction may have several rows. `Instance.map_for` gives the map
    as one vehicle sees it, which has at most one.
    """

    nodes: tuple[str, ...]
    kinds: tuple[str, ...]
    xy: Array  # a row for each node, in metres
    links: Array  # rows of (from, to, time_ms, flip); the time is for a vehicle at the usual speed
    locks: Array  # rows of (node, other)
    distance: str | None = None  # for places with no links: one of DISTANCES
    # Further columns of the links table, with a value or None for each row of `links`:
    link_details: dict[str, Array] = field(default_factory=dict, compare=False)
    map_ids: dict[int, str] = field(default_factory=dict, compare=False)  # the vehicles' name for a node's map
    accesses: tuple[Access, ...] = ()  # the distinct ones; there are none if every link is open to all
    link_access: Array | None = None  # for each row of `links`, an index into `accesses`
    # For each row of `links`, whether its time follows from the speed. None means that all times were given.
    timed_by_speed: Array | None = field(default=None, compare=False)
    slowdown: float = 1  # the factor by which `slowed` has stretched the times

    def node_attributes(self) -> list[tuple[str, dict[str, Any]]]:
        """Each node's id and its other cells, under the column names of the nodes table."""
        cells = [{"x": x, "y": y, "kind": kind} for (x, y), kind in zip(self.xy.tolist(), self.kinds)]
        for node, map_id in self.map_ids.items():
            cells[node]["map_id"] = map_id
        return list(zip(self.nodes, cells))

    def link_cells(self, speed_mps: float | None = None) -> list[tuple[int, int, dict[str, Any]]]:
        """Each link's tail, its head and its cells that are not blank, under the column names of the links table.

        If the usual speed is given, the times that were worked out from it are left blank.
        """
        links = []
        for row, (tail, head, time_ms, flip) in enumerate(self.links.tolist()):
            details = {name: cells[row] for name, cells in self.link_details.items() if cells[row] is not None}
            access = {} if self.link_access is None else self.accesses[self.link_access[row]].cells()
            links.append((tail, head, {"time_s": time_ms / 1000, "flip": bool(flip)} | details | access))
        if speed_mps is not None and self.timed_by_speed is not None:
            worked_out = self.timed_by_speed & (self.links[:, 2] == self.driving_times_ms(speed_mps))
            for row in np.flatnonzero(worked_out).tolist():
                del links[row][2]["time_s"]
        return links

    def link_attributes(self) -> dict[tuple[int, int], dict[str, Any]]:
        """The cells of `link_cells` by tail and head. Of several rows for one direction, this has the last."""
        return {(tail, head): cells for tail, head, cells in self.link_cells()}

    def link_lengths_m(self) -> Array:
        """Each link's length, which is straight unless it was given."""
        straight_m = np.hypot(*(self.xy[self.links[:, 0]] - self.xy[self.links[:, 1]]).T)
        if "length_m" not in self.link_details:
            return straight_m
        given_m = self.link_details["length_m"].astype(float)
        return np.where(np.isnan(given_m), straight_m, given_m)

    def driving_times_ms(self, speed_mps: float) -> Array:
        """Each link's time by its length, at the lower of this speed and its limit."""
        limits = self.link_details.get("speed_mps")
        speed = speed_mps if limits is None else np.fmin(limits.astype(float), speed_mps)
        return (driving_ms(self.link_lengths_m(), speed) * self.slowdown).astype(np.int64)

    def with_links(self, rows: Array) -> "Map":
        """The map with only these rows of `links`, given as indices or as a mask."""
        return replace(
            self,
            links=self.links[rows],
            link_details={name: cells[rows] for name, cells in self.link_details.items()},
            link_access=None if self.link_access is None else self.link_access[rows],
            timed_by_speed=None if self.timed_by_speed is None else self.timed_by_speed[rows],
        )

    def slowed(self, factor: float) -> "Map":
        """The map on which every link takes every vehicle so many times as long."""
        links = self.links.copy()
        links[:, 2] = links[:, 2] * factor
        return replace(self, links=links, slowdown=self.slowdown * factor)

    def seen_by(self, admitted: tuple[bool, ...], speed_mps: float, usual_mps: float) -> "Map":
        """The map of a vehicle at this speed, which is admitted by these `accesses`. Equal maps are one object."""
        if not self.accesses and speed_mps == usual_mps:
            return self
        key = admitted, speed_mps, usual_mps
        if key not in self._views:
            rows = self._last_admitting_rows(admitted)
            links = self.links[rows]
            links[:, 2] = self._times_ms(speed_mps, usual_mps)[rows]
            view = replace(self.with_links(rows), links=links, accesses=(), link_access=None)
            self._views[key] = next((seen for seen in (self, *self._views.values()) if view._drives_like(seen)), view)
        return self._views[key]

    @staticmethod
    def quickest_of(views: Iterable["Map"]) -> "Map":
        """One row for each direction in these views of a map, with its least time. It serves for locks and zones."""
        first, *others = dict.fromkeys(views)
        if not others:
            return first
        links = np.concatenate([view.links for view in (first, *others)])
        links = links[np.argsort(links[:, 2], kind="stable")]
        rows = np.unique(links[:, 0] * len(first.nodes) + links[:, 1], return_index=True)[1]
        return replace(first, links=links[rows], link_details={}, timed_by_speed=None)

    @cached_property
    def _views(self) -> dict[tuple[tuple[bool, ...], float, float], "Map"]:
        return {}

    def _drives_like(self, other: "Map") -> bool:
        details = ((cells, other.link_details[name]) for name, cells in self.link_details.items())
        return np.array_equal(self.links, other.links) and all(np.array_equal(*pair) for pair in details)

    def _last_admitting_rows(self, admitted: tuple[bool, ...]) -> Array:
        if self.link_access is None:
            return np.arange(len(self.links))
        from_last = np.flatnonzero(np.array(admitted)[self.link_access])[::-1]
        direction = self.links[from_last, 0] * len(self.nodes) + self.links[from_last, 1]
        return np.sort(from_last[np.unique(direction, return_index=True)[1]])

    def _times_ms(self, speed_mps: float, usual_mps: float) -> Array:
        """A given time holds for every vehicle, except that a slower one may need longer for the link's length."""
        usual_ms = self.links[:, 2]
        if speed_mps < usual_mps:
            return np.maximum(usual_ms, self.driving_times_ms(speed_mps))
        if speed_mps > usual_mps and self.timed_by_speed is not None:
            return np.where(self.timed_by_speed, self.driving_times_ms(speed_mps), usual_ms)
        return usual_ms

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
