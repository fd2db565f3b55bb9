"""One vehicle's way through the reservations of the others."""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ..kernels.jit import helper, kernel
from ..network.roads import Roads, needs_stop
from ..network.travel import Travel
from .reservations import ARRIVE, DEPART, FOREVER, NODE, Reservations
from .safe_intervals import (
    ANYWHERE,
    EXITS,
    GAP_END,
    LINK,
    OUT_OF_LABELS,
    PARENT,
    STATE,
    TIME,
    Labels,
    Request,
    drive_ms,
    search,
    work_begins,
)

# Most searches end soon. One that does not is held up near its goal, so it begins again with more greed.
EFFORTS = ((0.02, 3_000), (0.3, 20_000), (1.5, 200_000), (1.5, 4_000_000))
LATEST_ARRIVE, LATEST_DEPART = 3, 4


class Leg(NamedTuple):
    visits: Array  # the last one departs when the work is done and the vehicle could be off
    begin_ms: int  # of the work at its end
    gap_end_ms: int  # when the next vehicle needs that place


class PathFinder:
    """Finds legs. A vehicle that is early waits where `parking_penalty` says that it is least in the way."""

    def __init__(
        self, roads: Roads, efforts: tuple[tuple[float, int], ...] = EFFORTS, travel: Travel | None = None
    ) -> None:
        nodes, most = len(roads.first_link) - 1, efforts[-1][1]
        self.roads, self.travel, self._efforts = roads, travel or Travel(roads), efforts
        self.parking_penalty = np.zeros(nodes)
        self._no_field = np.zeros((nodes, 1), np.int32)
        rows, heap = np.empty((most, 8), np.int64), np.empty((most + 1, 2), np.int64)  # memory is taken only as used
        self._labels, self._way = Labels(rows, heap, np.full(2 * nodes, -1, np.int32)), np.empty((most, 5), np.int64)

    def find(self, reservations: Reservations, request: Request) -> Leg | None:
        """The leg that begins its work first. `request.flips` is -1 if the box may arrive either way round."""
        field = self._no_field if request.goal == ANYWHERE else self.travel.field(request.goal, request.flips >= 0)
        for greed, most in self._efforts[-1:] if request.goal == ANYWHERE else self._efforts:
            label = search(self.roads, reservations.table, field, request, self._labels, greed, most)
            if label != OUT_OF_LABELS:
                break
        if label < 0:
            return None
        count, begin_ms, gap_end_ms = _trace(self.roads, request, self._labels, label, self.parking_penalty, self._way)
        return Leg(self._way[:count, :3].copy(), begin_ms, gap_end_ms)


@kernel
def _trace(
    roads: Roads, request: Request, labels: Labels, label: int, parking_penalty: Array, way: Array
) -> tuple[int, int, int]:
    """Write the way to `label`, with each visit's earliest and latest times, and choose between them."""
    rows, begin, gap_end = labels.rows, work_begins(roads, request, labels, label), labels.rows[label, GAP_END]
    count, step = 0, label
    while step >= 0:
        count, step = count + 1, rows[step, PARENT]
    depart = latest_depart = min(begin + request.stay_ms, FOREVER)
    latest_arrive = rows[label, TIME] if request.goal == ANYWHERE else begin - roads.decelerate_ms
    for index in range(count - 1, -1, -1):
        visit, link = way[index], rows[label, LINK]
        visit[NODE], visit[ARRIVE], visit[DEPART] = rows[label, STATE] >> 1, rows[label, TIME], depart
        visit[LATEST_ARRIVE], visit[LATEST_DEPART] = latest_arrive, latest_depart
        if index:
            label, drive = rows[label, PARENT], drive_ms(roads, link)
            depart, latest_depart = (
                visit[ARRIVE] - drive,
                min(latest_arrive - drive, rows[label, GAP_END] - (drive >> 1)),
            )
            visit[LATEST_ARRIVE] = latest_depart + drive
            turns = needs_stop(rows[label, EXITS], link - roads.first_link[rows[label, STATE] >> 1])
            latest_arrive = latest_depart - turns * (roads.accelerate_ms + roads.decelerate_ms)
    for index in range(_best_place_to_wait(way, count, parking_penalty), count - 1):
        way[index, DEPART], way[index + 1, ARRIVE] = way[index, LATEST_DEPART], way[index + 1, LATEST_ARRIVE]
    return count, begin, gap_end


@helper
def _best_place_to_wait(way: Array, count: int, parking_penalty: Array) -> int:
    """The visit up to which to drive as early as possible, and from which as late, so as to be least in the way."""
    best, least, change = count - 1, 0.0, 0.0
    for index in range(count - 2, -1, -1):
        later = way[index, LATEST_DEPART] - way[index, DEPART]
        change += later * (parking_penalty[way[index, NODE]] - parking_penalty[way[index + 1, NODE]])
        if change < least:
            best, least = index, change
    return best
