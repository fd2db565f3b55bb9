"""One vehicle's path through the reservations of the others.

`PathFinder` runs the safe-interval search, traces the path back from its last label, and decides where on it an early
vehicle spends its spare time.
"""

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
    LABEL_COLUMNS,
    LATEST_START,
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

# Pairs of (greed, most labels). Most searches end soon. One that does not is held up near its goal,
# so it begins again with more greed.
EFFORTS = ((0.02, 3_000), (0.3, 20_000), (1.5, 200_000), (1.5, 4_000_000))
LATEST_ARRIVE, LATEST_DEPART = 3, 4  # further columns of a visit while its path is traced


class Leg(NamedTuple):
    """A path to a place of work, or to a place to stand."""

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
        self.gives_up_early = False  # leave out the last effort, which can take seconds
        self._no_field = np.zeros((nodes, 1), np.int32)
        rows = np.empty((most, LABEL_COLUMNS), np.int64)  # memory is taken only as it is used
        self._labels = Labels(rows, np.empty((most + 1, 2), np.int64), np.full(2 * nodes, -1, np.int32))
        self._way = np.empty((most, 5), np.int64)

    def find(self, reservations: Reservations, request: Request) -> Leg | None:
        """The leg that begins its work first, or None. `request.flips` is -1 if the box may arrive either way round."""
        field = self._no_field if request.goal == ANYWHERE else self.travel.field(request.goal, request.flips >= 0)
        efforts = self._efforts[:-1] if self.gives_up_early else self._efforts
        for greed, most in efforts[-1:] if request.goal == ANYWHERE else efforts:
            label = search(self.roads, reservations.table, field, request, self._labels, greed, most)
            if label != OUT_OF_LABELS:
                break
        if label < 0:
            return None
        count, begin_ms, gap_end_ms = _trace(self.roads, request, self._labels, label, self.parking_penalty, self._way)
        return Leg(self._way[:count, :3].copy(), begin_ms, gap_end_ms)


@kernel
def _trace(
    roads: Roads, request: Request, labels: Labels, label: int, parking_penalty: Array, path: Array
) -> tuple[int, int, int]:
    """Write the path to `label`, with each visit's earliest and latest times, and choose between them.

    Returns the number of visits, when the work begins, and when the last visit's safe interval ends.
    """
    rows, begin, gap_end = labels.rows, work_begins(roads, request, labels, label), labels.rows[label, GAP_END]
    count, step = 0, label
    while step >= 0:
        count, step = count + 1, rows[step, PARENT]
    depart = latest_depart = min(begin + request.stay_ms, FOREVER)
    latest_arrive = rows[label, TIME] if request.goal == ANYWHERE else begin - roads.decelerate_ms
    for index in range(count - 1, -1, -1):
        visit, link = path[index], rows[label, LINK]
        visit[NODE], visit[ARRIVE], visit[DEPART] = rows[label, STATE] >> 1, rows[label, TIME], depart
        visit[LATEST_ARRIVE], visit[LATEST_DEPART] = latest_arrive, latest_depart
        if index:
            drive = drive_ms(roads, link)
            depart, latest_depart = visit[ARRIVE] - drive, min(latest_arrive - drive, rows[label, LATEST_START])
            label = rows[label, PARENT]
            latest_depart = min(latest_depart, rows[label, GAP_END] - (drive >> 1))
            visit[LATEST_ARRIVE] = latest_depart + drive
            turns = needs_stop(rows[label, EXITS], roads.exit_bit[link])
            latest_arrive = latest_depart - turns * (roads.accelerate_ms + roads.decelerate_ms)
    for index in range(_best_place_to_wait(path, count, parking_penalty), count - 1):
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
