"""How close the vehicles of a plan come to each other (rule 10), worked out from their trajectories alone.

Each trajectory is cut into pieces of even motion, and between two such pieces the least distance has a closed form.
To spare most pairs of pieces, time is cut into periods, and two vehicles are compared only in the periods in which
their bounding boxes are close: the broad and the narrow phase of continuous collision detection.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...datasets.instance import Array, Instance

PIECES_IN_A_PERIOD = 6  # for each vehicle, on average
PIECES_AT_ONCE = 500_000  # bounds the memory


class Approach(NamedTuple):
    """The moment at which two vehicles, given by their ids, are closest."""

    metres: float
    time_s: float
    one: str
    other: str


class _Motion(NamedTuple):
    """Pieces of even motion. Places and velocities are complex numbers."""

    begin_ms: Array
    end_ms: Array
    place: Array
    velocity: Array

    def place_at(self, pieces: Array, time_ms: Array) -> Array:
        return self.place[pieces] + self.velocity[pieces] * (time_ms - self.begin_ms[pieces])

    def during(self, begin_ms: float, end_ms: float) -> "_Motion":
        """One vehicle's motion between two times."""
        pieces = np.arange(
            np.searchsorted(self.begin_ms, begin_ms, "right") - 1, np.searchsorted(self.begin_ms, end_ms)
        )
        begins_ms, ends_ms = np.maximum(self.begin_ms[pieces], begin_ms), np.minimum(self.end_ms[pieces], end_ms)
        return _Motion(begins_ms, ends_ms, self.place_at(pieces, begins_ms), self.velocity[pieces])

    def cut_at(self, times_ms: Array) -> "_Motion":
        """One vehicle's motion, with a piece that begins at each of these times."""
        begin_ms = np.union1d(self.begin_ms, times_ms)
        pieces = np.searchsorted(self.begin_ms, begin_ms, "right") - 1
        end_ms = np.append(begin_ms[1:], self.end_ms[-1])
        return _Motion(begin_ms, end_ms, self.place_at(pieces, begin_ms), self.velocity[pieces])


def closest_approach_m(instance: Instance, trajectories: pa.Table | None) -> float | None:
    """The least distance between the centres of two vehicles, rounded to the millimetre.

    `trajectories` is a result's table, and must obey rule 5. Returns None if it has fewer than two vehicles.
    """
    found = approaches(instance, trajectories, 0) if trajectories else []
    return round(found[0].metres, 3) if found else None


def approaches(instance: Instance, trajectories: pa.Table, within_m: float) -> list[Approach]:
    """The closest approach of all, followed by that of each other pair that comes closer than `within_m`."""
    motions = _motions(instance, trajectories)
    if len(motions) < 2:
        return []
    names, longest = list(motions), max(motions.values(), key=lambda motion: len(motion.place))
    parts = -(-sum(len(motion.place) for motion in motions.values()) // PIECES_AT_ONCE)
    borders_ms = [*longest.begin_ms[:: -(-len(longest.place) // parts)], longest.end_ms[-1]]
    closest: dict[tuple[str, str], Approach] = {}
    least_m = np.inf
    for span_ms in pairwise(borders_ms):
        periods = _Periods([motion.during(*span_ms) for motion in motions.values()])
        for one in range(len(names) - 1):
            least_m = min(least_m, periods.sampled_distance(one))
            others, metres, time_ms = periods.distances(one, max(least_m, within_m))
            by_distance = np.argsort(metres, kind="stable")
            for k in by_distance[np.unique(others[by_distance], return_index=True)[1]]:
                found = Approach(float(metres[k]), time_ms[k] / 1000, names[one], names[others[k]])
                closest[found.one, found.other] = min(found, closest.get((found.one, found.other), found))
            least_m = metres.min(initial=least_m)
    first, *rest = sorted(closest.values())
    return [first, *(approach for approach in rest if approach.metres < within_m)]


def _motions(instance: Instance, trajectories: pa.Table) -> dict[str, _Motion]:
    """Each vehicle's motion from time 0 until just after the last arrival of all."""
    fleet, nodes = (trajectories[column].combine_chunks().dictionary_encode() for column in ("vehicle", "node"))
    number = {name: node for node, name in enumerate(instance.map.nodes)}
    x, y = instance.map.xy[[number[name] for name in nodes.dictionary.to_pylist()]].T
    places, node, end_ms = x + 1j * y, nodes.indices.to_numpy(), round(1000 * pc.max(trajectories["arrive_s"]).as_py())
    times_s = [trajectories[column].to_numpy() for column in ("arrive_s", "depart_s")]
    vehicle, motions = fleet.indices.to_numpy(), {}
    rows_of = np.split(np.argsort(vehicle, kind="stable"), np.cumsum(np.bincount(vehicle))[:-1])
    for name, rows in zip(fleet.dictionary.to_pylist(), rows_of):
        time_ms = np.round(1000 * np.column_stack([column[rows] for column in times_s]).ravel())
        time_ms, place = np.nan_to_num(time_ms, nan=end_ms + 1), np.repeat(places[node[rows]], 2)
        begins = np.flatnonzero(np.diff(time_ms) > 0)
        velocity = np.diff(place)[begins] / np.diff(time_ms)[begins]
        motions[name] = _Motion(time_ms[begins], time_ms[begins + 1], place[begins], velocity)
    return motions


class _Periods:
    """All vehicles' pieces, cut at the borders of the periods, with a bounding box for each vehicle and period."""

    def __init__(self, motions: list[_Motion]) -> None:
        begins_ms = np.sort(np.concatenate([motion.begin_ms for motion in motions]))
        borders_ms = np.unique(begins_ms[:: PIECES_IN_A_PERIOD * len(motions)])
        motions = [motion.cut_at(borders_ms) for motion in motions]
        self._motion = motion = _Motion(*map(np.concatenate, zip(*motions)))
        sizes = np.array([len(own.place) for own in motions])
        self._first = np.array([np.searchsorted(own.begin_ms, borders_ms) for own in motions])
        self._first += (np.cumsum(sizes) - sizes)[:, None]
        self._count = np.diff(self._first.ravel(), append=len(motion.place)).reshape(self._first.shape)
        times_ms, self._time_rank = np.unique(motion.begin_ms, return_inverse=True)
        self._ranks = len(times_ms)
        self._keys = np.repeat(np.arange(len(motions)), sizes) * self._ranks + self._time_rank
        ends = np.array([motion.place, motion.place_at(np.arange(len(motion.place)), motion.end_ms)])
        xy, shape = np.array([ends.real, ends.imag]), (2, *self._first.shape)
        self._low = np.minimum.reduceat(xy.min(axis=1), self._first.ravel(), axis=1).reshape(shape)
        self._high = np.maximum.reduceat(xy.max(axis=1), self._first.ravel(), axis=1).reshape(shape)
        self._samples = motion.place[self._first]

    def sampled_distance(self, one: int) -> float:
        """The least distance from this vehicle to a later one at the border of a period."""
        return float(abs(self._samples[one + 1 :] - self._samples[one]).min())

    def distances(self, one: int, reach_m: float) -> tuple[Array, Array, Array]:
        """Compare this vehicle with each later one in the periods in which they may come within `reach_m`.

        Returns, for each stretch in which both move evenly, the other vehicle, the least distance and its time.
        """
        own, later = slice(one, one + 1), slice(one + 1, None)
        gap = np.maximum(self._low[:, later] - self._high[:, own], self._low[:, own] - self._high[:, later])
        others, periods = np.nonzero(gap.max(axis=0) <= reach_m + 1e-9)
        others += one + 1
        vehicles, periods = np.append(np.full_like(others, one), others), np.tile(periods, 2)
        first, count = self._first[vehicles, periods], self._count[vehicles, periods]
        begun = np.repeat(first + count - np.cumsum(count), count) + np.arange(count.sum())
        others = np.repeat(np.tile(others, 2), count)
        motion, time_ms = self._motion, self._motion.begin_ms[begun]
        mine, theirs = (self._piece_of(vehicle, begun) for vehicle in (one, others))
        offset = motion.place_at(mine, time_ms) - motion.place_at(theirs, time_ms)
        drift = motion.velocity[mine] - motion.velocity[theirs]
        nearest_ms = -np.divide(offset, drift, out=np.zeros_like(offset), where=drift != 0).real
        nearest_ms = np.clip(nearest_ms, 0, np.minimum(motion.end_ms[mine], motion.end_ms[theirs]) - time_ms)
        return others, abs(offset + drift * nearest_ms), time_ms + nearest_ms

    def _piece_of(self, vehicle: int | Array, begun: Array) -> Array:
        """The vehicle's piece at the time when each of the pieces `begun` begins."""
        return np.searchsorted(self._keys, vehicle * self._ranks + self._time_rank[begun], "right") - 1
