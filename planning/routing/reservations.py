"""The reservation table: for each node, the stretches of time in which some vehicle holds it or locks it (Eq 3.28).

A way is an array of visits (node, arrive_ms, depart_ms). The first visit's arrival and the last one's departure are
where its reservation begins and ends. There are two layers: FIRM ways must be avoided, SOFT ones can be moved aside.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ..kernels.jit import helper, int64, kernel
from ..network.roads import Roads

FOREVER = 1 << 42
FIRM, SOFT = 0, 1
NOBODY = -1  # holds a node that is closed
NODE, ARRIVE, DEPART = range(3)
BEGIN, END, HOLDER, REACH = range(4)  # an entry; REACH is the latest END of it and those before it
FIRST, COUNT, ROOM = range(3)  # a shelf


class Table(NamedTuple):
    shelves: Array  # row 2 * node + layer: where that node's entries lie
    entries: Array  # on each shelf, sorted by BEGIN
    used: Array  # how many rows of `entries` belong to shelves
    spans: Array  # scratch space: rows of (begin, end, node)
    open_span: Array  # scratch space: each node's latest span


class Reservations:
    def __init__(self, roads: Roads) -> None:
        self.roads, nodes = roads, len(roads.first_link) - 1
        self._most_locks = int(np.diff(roads.first_lock).max())
        self.table = Table(
            np.zeros((2 * nodes, 3), np.int32),
            np.empty((1024, 4), np.int64),
            np.zeros(1, np.int64),
            np.empty((0, 3), np.int64),
            np.zeros(nodes, np.int32),
        )

    def reserve(self, visits: Array, vehicle: int, layer: int = FIRM) -> None:
        self._enter(self.roads.first_lock, self.roads.locked, visits, vehicle, layer)

    def close(self, node: int, until_ms: int) -> None:
        """Keep everybody off this one node, but not off those that it locks."""
        itself = np.arange(len(self.roads.first_lock), dtype=np.int32)
        self._enter(itself, itself, np.array([[node, 0, until_ms]]), NOBODY, FIRM)

    def _enter(self, first_lock: Array, locked: Array, visits: Array, vehicle: int, layer: int) -> None:
        if len(visits) * self._most_locks > len(self.table.spans):
            self.table = self.table._replace(spans=np.empty((2 * len(visits) * self._most_locks, 3), np.int64))
        while not _reserve(first_lock, locked, self.table, visits, vehicle, layer):
            entries, used = np.empty((2 * len(self.table.entries), 4), np.int64), self.table.used[0]
            entries[:used] = self.table.entries[:used]
            self.table = self.table._replace(entries=entries)

    def release(self, visits: Array, vehicle: int, layer: int = FIRM) -> None:
        """Undo the `reserve` that had these arguments."""
        _release(self.roads.first_lock, self.roads.locked, self.table, visits, vehicle, layer)

    def clear(self) -> None:
        self.table.shelves[:, COUNT] = 0

    def in_the_way(self, visits: Array, layer: int, vehicles: int) -> dict[int, int]:
        """The vehicles whose ways in `layer` clash with this one, and when each first does."""
        when = np.empty(vehicles + 1, np.int64)  # the last is for NOBODY
        if not _find_clashes(self.table, visits, layer, when):
            return {}
        met = (when[:-1] < FOREVER).nonzero()[0]
        return dict(zip(met.tolist(), when[met].tolist()))


@helper
def hold(visits: Array, index: int) -> tuple[int, int]:
    """When a visit's node is held: from half-way along the link to it until half-way along the next."""
    begin, end = visits[index, ARRIVE], visits[index, DEPART]
    if index > 0:
        begin = (visits[index - 1, DEPART] + begin) >> 1
    if index + 1 < len(visits):
        end = (end + visits[index + 1, ARRIVE]) >> 1
    return begin, end


@helper
def _entries_until(table: Table, shelf: int, time: int) -> int:
    """The row after the shelf's last entry that begins no later than `time`."""
    low = int64(table.shelves[shelf, FIRST])
    high = low + table.shelves[shelf, COUNT]
    if low == high or table.entries[high - 1, BEGIN] <= time:
        return high
    while low < high:
        middle = (low + high) >> 1
        if table.entries[middle, BEGIN] <= time:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _gap_on(table: Table, shelf: int, time: int) -> tuple[int, int]:
    first, row = table.shelves[shelf, FIRST], _entries_until(table, shelf, time)
    last = first + table.shelves[shelf, COUNT]
    begin = table.entries[row - 1, REACH] if row > first else -1
    while row < last and table.entries[row, BEGIN] <= begin:
        begin, row = table.entries[row, REACH], row + 1
    return begin, table.entries[row, BEGIN] if row < last else FOREVER


@helper
def next_gap(table: Table, node: int, time: int, top_layer: int) -> tuple[int, int]:
    """The first free stretch of `node` that ends after `time`. It begins at FOREVER if there is none."""
    while True:
        begin, end = _gap_on(table, 2 * node, time)
        if top_layer == FIRM or begin >= FOREVER:
            return begin, end
        soft_begin, soft_end = _gap_on(table, 2 * node + SOFT, max(time, begin))
        if soft_begin < end or soft_begin >= FOREVER:
            return max(begin, soft_begin), min(end, soft_end)
        time = soft_begin


@kernel
def oncoming(table: Table, here: int, there: int, time: int, layer: int) -> int:
    """The vehicle that gives up `there` and takes `here` at this very instant, or -1. It would be met head-on."""
    row = _entries_until(table, 2 * here + layer, time) - 1
    while row >= table.shelves[2 * here + layer, FIRST] and table.entries[row, BEGIN] == time:
        other = _entries_until(table, 2 * there + layer, time - 1) - 1
        while other >= table.shelves[2 * there + layer, FIRST] and table.entries[other, REACH] >= time:
            if table.entries[other, END] == time and table.entries[other, HOLDER] == table.entries[row, HOLDER]:
                return table.entries[row, HOLDER]
            other -= 1
        row -= 1
    return -1


@kernel
def _find_clashes(table: Table, visits: Array, layer: int, when: Array) -> bool:
    found = False
    for vehicle in range(len(when)):
        when[vehicle] = FOREVER
    for index in range(len(visits) - 1, -1, -1):
        begin, end = hold(visits, index)
        shelf = 2 * visits[index, NODE] + layer
        row = _entries_until(table, shelf, end - 1) - 1
        while begin < end and row >= table.shelves[shelf, FIRST] and table.entries[row, REACH] > begin:
            if table.entries[row, END] > begin:
                when[table.entries[row, HOLDER]], found = max(begin, table.entries[row, BEGIN]), True
            row -= 1
        other = oncoming(table, visits[index - 1, NODE], visits[index, NODE], begin, layer) if index else -1
        if other >= 0:
            when[other], found = begin, True
    return found


@kernel
def _lock_spans(first_lock: Array, locked: Array, table: Table, visits: Array) -> int:
    """List when each node is locked by the way, joining the spans that follow on each other. Returns their number."""
    spans, count = table.spans, 0
    for index in range(len(visits)):
        begin, end = hold(visits, index)
        for lock in range(first_lock[visits[index, NODE]], first_lock[visits[index, NODE] + 1]):
            node = locked[lock]
            span = table.open_span[node]
            if span < count and spans[span, 2] == node and spans[span, END] == begin:
                spans[span, END] = end
            elif begin < end:
                spans[count, BEGIN], spans[count, END], spans[count, 2], table.open_span[node] = begin, end, node, count
                count += 1
    return count


@helper
def _copy_entry(entries: Array, source: int, target: int) -> None:
    for column in range(4):
        entries[target, column] = entries[source, column]


@helper
def _mend_reach(table: Table, shelf: int, row: int) -> None:
    first = table.shelves[shelf, FIRST]
    reach = table.entries[row - 1, REACH] if row > first else -1
    for later in range(row, first + table.shelves[shelf, COUNT]):
        reach = max(reach, table.entries[later, END])
        table.entries[later, REACH] = reach


@helper
def _make_room(table: Table, shelf: int, wanted: int) -> bool:
    """Move a shelf that is too small to the end of `entries`. Returns False if that is full."""
    if wanted <= table.shelves[shelf, ROOM]:
        return True
    if table.used[0] + 2 * wanted > len(table.entries):
        return False
    for offset in range(table.shelves[shelf, COUNT]):
        _copy_entry(table.entries, table.shelves[shelf, FIRST] + offset, table.used[0] + offset)
    table.shelves[shelf, FIRST], table.shelves[shelf, ROOM] = table.used[0], 2 * wanted
    table.used[0] += 2 * wanted
    return True


@kernel
def _remove(table: Table, spans: int, vehicle: int, layer: int) -> None:
    for span in range(spans):
        shelf = 2 * table.spans[span, 2] + layer
        row = _entries_until(table, shelf, table.spans[span, BEGIN]) - 1
        while table.entries[row, HOLDER] != vehicle or table.entries[row, END] != table.spans[span, END]:
            row -= 1
        table.shelves[shelf, COUNT] -= 1
        for later in range(row, table.shelves[shelf, FIRST] + table.shelves[shelf, COUNT]):
            _copy_entry(table.entries, later + 1, later)
        _mend_reach(table, shelf, row)


@kernel
def _reserve(first_lock: Array, locked: Array, table: Table, visits: Array, vehicle: int, layer: int) -> bool:
    """Returns False, with nothing reserved, if `entries` must grow first."""
    for span in range(_lock_spans(first_lock, locked, table, visits)):
        shelf, begin, end = 2 * table.spans[span, 2] + layer, table.spans[span, BEGIN], table.spans[span, END]
        if not _make_room(table, shelf, table.shelves[shelf, COUNT] + 1):
            _remove(table, span, vehicle, layer)
            return False
        row = int64(table.shelves[shelf, FIRST] + table.shelves[shelf, COUNT])
        while row > table.shelves[shelf, FIRST] and table.entries[row - 1, BEGIN] > begin:
            _copy_entry(table.entries, row - 1, row)
            row -= 1
        table.entries[row, BEGIN], table.entries[row, END], table.entries[row, HOLDER] = begin, end, vehicle
        table.shelves[shelf, COUNT] += 1
        _mend_reach(table, shelf, row)
    return True


@kernel
def _release(first_lock: Array, locked: Array, table: Table, visits: Array, vehicle: int, layer: int) -> None:
    _remove(table, _lock_spans(first_lock, locked, table, visits), vehicle, layer)
