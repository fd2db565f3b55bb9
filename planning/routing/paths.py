"""One vehicle's path through the reservations of the others.

`PathFinder` runs the safe-interval search, traces the path back from its last label, and decides where on it an early
vehicle spends its spare time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ..kernels.jit import helper, int64, kernel
from ..network.fields import Field
from ..network.roads import Roads, needs_stop, with_tolls
from ..network.travel import Travel
from ..network.ways import DRIVE, EXIT_BIT, OPENS, TO, TOLL, Ways, ways_of
from .reservations import ARRIVE, DEPART, FOREVER, NODE, Reservations, Table
from .safe_intervals import (
    ANYWHERE,
    GAP_END,
    LABEL_COLUMNS,
    LATEST_START,
    LINK,
    OUT_OF_LABELS,
    PARENT,
    SMOOTH,
    STATE,
    TIME,
    Labels,
    Request,
    search,
    work_begins,
)

# Pairs of (greed, most labels). Most searches end soon. One that does not is held up near its goal,
# so it begins again with more greed.
EFFORTS = ((0.02, 3_000), (0.3, 20_000), (1.5, 200_000), (1.5, 4_000_000))
FIRST_LABELS = 4096  # there is room for so many at first
NEEDS_LABELS = -3  # the scratch space must grow
LATEST_ARRIVE, LATEST_DEPART = 3, 4  # further columns of a visit while its path is traced


class Leg(NamedTuple):
    """A path to a place of work, or to a place to stand."""

    visits: Array  # the last one departs when the work is done and the vehicle could be off
    begin_ms: int  # of the work at its end
    gap_end_ms: int  # when the next vehicle needs that place
    forced: bool = False  # whether the others had to be pushed aside one at a time


class Scratch(NamedTuple):
    labels: Labels
    path: Array  # the one that was last found
    parking_penalty: Array  # for each node: how much a vehicle that waits there is in the way


class PathFinder:
    """Finds legs on the roads of each profile. A vehicle that is early waits where it is least in the way.

    Args:
        roads: of each profile.
        travel: the fields that guide the search, for each profile. They may be those of roads with more links.
        efforts: see EFFORTS.
    """

    def __init__(
        self,
        roads: Sequence[Roads],
        travel: Sequence[Travel] | None = None,
        efforts: tuple[tuple[float, int], ...] = EFFORTS,
    ) -> None:
        nodes = len(roads[0].first_link) - 1
        self.roads, self.ways, self.travel = roads, ways_of(roads), list(travel or map(Travel, roads))
        self.gives_up_early = False  # leave out the last effort, which can take seconds
        self._efforts = np.array(efforts, float)
        none = np.empty((0, 0), np.int64)
        labels = Labels(none, none, np.full(2 * nodes, -1, np.int32), np.zeros(1, np.int64))
        self.scratch = Scratch(labels, none, np.zeros(nodes))
        self.grow()

    def grow(self) -> None:
        """Make room for more labels."""
        most = max(FIRST_LABELS, 4 * len(self.scratch.path))
        rows, heap = np.empty((most, LABEL_COLUMNS), np.int64), np.empty((most + 1, 2), np.int64)
        labels = self.scratch.labels._replace(rows=rows, heap=heap)
        self.scratch = self.scratch._replace(labels=labels, path=np.empty((most, LATEST_DEPART + 1), np.int64))

    def charge(self, tolls_ms: Sequence[Array]) -> None:
        """Let legs pay these tolls on the links of each profile. The fields then include them."""
        self.ways.links[:, TOLL] = np.concatenate(tolls_ms)
        self.travel = [Travel(with_tolls(roads, toll_ms)) for roads, toll_ms in zip(self.roads, tolls_ms)]

    def close_link(self, tail: int, head: int, until_ms: int) -> None:
        """Let nobody start along this link before that time."""
        for profile in range(len(self.roads)):
            links = self.ways.leaving(profile, tail)
            links[:, OPENS] = np.maximum(links[:, OPENS], np.where(links[:, TO] == head, until_ms, 0))

    def find(self, reservations: Reservations, request: Request) -> Leg | None:
        """The leg that begins its work first, or None. `request.flips` is -1 if the box may arrive either way round."""
        field = self.travel[request.profile].guide(request.goal, request.flips >= 0)
        efforts = self._efforts[:-1] if self.gives_up_early else self._efforts
        while True:
            count, begin_ms, gap_end_ms = find_path(
                self.ways, reservations.table, field, request, efforts, self.scratch
            )
            if count != NEEDS_LABELS:
                return Leg(self.scratch.path[:count, :3].copy(), begin_ms, gap_end_ms) if count > 0 else None
            self.grow()


@kernel
def find_path(
    ways: Ways, table: Table, field: Field, request: Request, efforts: Array, scratch: Scratch
) -> tuple[int, int, int]:
    """Search with one effort after another, and write the path into `scratch`.

    Returns the number of visits, when the work begins, and when the last visit's safe interval ends. The number is
    negative if no path was found.
    """
    label = int64(OUT_OF_LABELS)
    for effort in range(len(efforts)):
        most = min(int64(efforts[effort, 1]), len(scratch.path))
        label = search(ways, table, field, request, scratch.labels, efforts[effort, 0], most)
        if label >= 0:
            return _trace(ways, request, scratch, label)
        if label != OUT_OF_LABELS:
            break
        if most < efforts[effort, 1]:
            return NEEDS_LABELS, 0, 0
    return label, 0, 0


@helper
def _trace(ways: Ways, request: Request, scratch: Scratch, label: int) -> tuple[int, int, int]:
    """Write the path to `label`, with each visit's earliest and latest times, and choose between them."""
    rows, path = scratch.labels.rows, scratch.path
    begin, gap_end = work_begins(ways, request, scratch.labels, label), rows[label, GAP_END]
    count, step = 0, label
    while step >= 0:
        count, step = count + 1, rows[step, PARENT]
    depart = latest_depart = min(begin + request.stay_ms, FOREVER)
    latest_arrive = rows[label, TIME] if request.goal == ANYWHERE else begin - ways.decelerate_ms
    for index in range(count - 1, -1, -1):
        visit = path[index]
        visit[NODE], visit[ARRIVE], visit[DEPART] = rows[label, STATE] >> 1, rows[label, TIME], depart
        visit[LATEST_ARRIVE], visit[LATEST_DEPART] = latest_arrive, latest_depart
        if index:
            link = ways.links[rows[label, LINK]]
            drive = link[DRIVE]
            depart, latest_depart = visit[ARRIVE] - drive, min(latest_arrive - drive, rows[label, LATEST_START])
            label = rows[label, PARENT]
            latest_depart = min(latest_depart, rows[label, GAP_END] - (drive >> 1))
            visit[LATEST_ARRIVE] = latest_depart + drive
            turns = needs_stop(rows[label, SMOOTH], link[EXIT_BIT])
            latest_arrive = latest_depart - turns * (ways.accelerate_ms + ways.decelerate_ms)
    for index in range(_best_place_to_wait(path, count, scratch.parking_penalty), count - 1):
        path[index, DEPART], path[index + 1, ARRIVE] = path[index, LATEST_DEPART], path[index + 1, LATEST_ARRIVE]
    return count, begin, gap_end


@helper
def _best_place_to_wait(path: Array, count: int, parking_penalty: Array) -> int:
    """The visit at which waiting hinders others least. The vehicle drives early up to there, and late from there."""
    best, least, change = count - 1, 0.0, 0.0
    for index in range(count - 2, -1, -1):
        later = path[index, LATEST_DEPART] - path[index, DEPART]
        change += later * (parking_penalty[path[index, NODE]] - parking_penalty[path[index + 1, NODE]])
        if change < least:
            best, least = index, change
    return best
