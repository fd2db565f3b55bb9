"""The reservation table: for each node and zone, the intervals in which some vehicle bars it to others (Eq 3.28).

A *path* is an array of visits (node, arrive_ms, depart_ms). Its reservation begins at the first visit's arrival and
ends at the last one's departure. It bars whatever the nodes that it holds lock, and whatever these nodes and the zones
that it passes conflict with, so a search need only look up the resources that it occupies itself.

There are two layers: FIRM paths must be avoided, and SOFT ones can be moved aside. Each resource has a *shelf* in each
layer: a run of rows in one shared array, which moves to the end of that array when it outgrows its room.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ..kernels.jit import helper, int64, kernel
from ..network.roads import Roads
from ..network.zones import ENTER, HEAD, LEAVE, Zones, passing_ms, resource_of

FOREVER = 1 << 42
FIRM, SOFT = 0, 1
NOBODY = -1  # holds a node that is closed
NODE, ARRIVE, DEPART = range(3)  # a visit
BEGIN, END, HOLDER, REACH = range(4)  # an entry; REACH is the latest END of it and those before it
RESOURCE = 2  # a span is a BEGIN, an END and a RESOURCE
FIRST, COUNT, ROOM = range(3)  # a shelf
ROWS_USED, SPANS_WANTED = range(2)


class Table(NamedTuple):
    shelves: Array  # row 2 * resource + layer: where that resource's entries lie
    entries: Array  # on each shelf, sorted by BEGIN
    sizes: Array  # how many rows of `entries` belong to shelves, and how many `spans` were last found to be needed
    spans: Array  # scratch space: the intervals that one path bars
    open_span: Array  # scratch space: each resource's latest span
    first_lock: Array
    locked: Array
    zones: Zones
    most_spans: int  # for each visit


class Reservations:
    """A reservation table that grows as needed."""

    def __init__(self, roads: Roads) -> None:
        resources = len(roads.zones.first_conflict) - 1
        most_conflicts = int(np.diff(roads.zones.first_conflict).max())  # of a node and of each of a link's two zones
        self.table = Table(
            np.zeros((2 * resources, 3), np.int32),
            np.empty((1024, 4), np.int64),
            np.zeros(2, np.int64),
            np.empty((0, 3), np.int64),
            np.zeros(resources, np.int32),
            roads.first_lock,
            roads.locked,
            roads.zones,
            int(np.diff(roads.first_lock).max()) + 3 * most_conflicts,
        )

    def reserve(self, visits: Array, vehicle: int, layer: int = FIRM) -> None:
        """Enter the vehicle's path in a layer. It is not checked against the paths that are there."""
        while not reserve(self.table, visits, vehicle, layer):
            self.grow()

    def close(self, node: int, until_ms: int) -> None:
        """Keep everybody off this one node, but not off those that it locks."""
        self.reserve(np.array([[node, 0, until_ms]]), NOBODY)

    def grow(self) -> None:
        """Provide what the kernel `reserve` has just lacked. The shelves are packed, so that no row lies unused."""
        table = self.table
        if table.sizes[SPANS_WANTED] > len(table.spans):
            self.table = table._replace(spans=np.empty((2 * table.sizes[SPANS_WANTED], 3), np.int64))
            return
        rows = int(table.shelves[:, ROOM].sum(dtype=np.int64)) * 3 // 2 + 4096
        self.table = table._replace(entries=np.empty((rows, 4), np.int64))
        _pack(self.table, table.entries)

    def release(self, visits: Array, vehicle: int, layer: int = FIRM) -> None:
        """Undo the `reserve` that had these arguments."""
        release(self.table, visits, vehicle, layer)

    def clear(self) -> None:
        self.table.shelves[:, COUNT] = 0

    def in_the_way(self, visits: Array, layer: int, vehicles: int) -> dict[int, int]:
        """The vehicles whose paths in `layer` clash with this one, and when each first does."""
        when = np.empty(vehicles + 1, np.int64)  # the last is for NOBODY
        if not find_clashes(self.table, visits, layer, when):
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
def _occupancy(zones: Zones, zone: int, visits: Array, index: int) -> tuple[int, int]:
    """When a zone of the link into this visit is occupied. That is for at least a millisecond."""
    depart = visits[index - 1, DEPART]
    drive = visits[index, ARRIVE] - depart
    begin = depart + passing_ms(drive, zones.rows[zone, ENTER])
    return begin, max(depart + passing_ms(drive, zones.rows[zone, LEAVE]), begin + 1)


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
    """The shelf's first free interval that ends after `time`."""
    first, row = table.shelves[shelf, FIRST], _entries_until(table, shelf, time)
    last = first + table.shelves[shelf, COUNT]
    begin = table.entries[row - 1, REACH] if row > first else -1
    while row < last and table.entries[row, BEGIN] <= begin:
        begin, row = table.entries[row, REACH], row + 1
    return begin, table.entries[row, BEGIN] if row < last else FOREVER


@helper
def next_gap(table: Table, resource: int, time: int, top_layer: int) -> tuple[int, int]:
    """The first safe interval of a node or zone that ends after `time`. It begins at FOREVER if there is none."""
    while True:
        begin, end = _gap_on(table, 2 * resource, time)
        if top_layer == FIRM or begin >= FOREVER:
            return begin, end
        soft_begin, soft_end = _gap_on(table, 2 * resource + SOFT, max(time, begin))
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


@helper
def _note_holders(table: Table, shelf: int, begin: int, end: int, when: Array) -> bool:
    """Note in `when` who bars the shelf between `begin` and `end`, and from when. Returns whether anybody does."""
    found, row = False, _entries_until(table, shelf, end - 1) - 1
    while begin < end and row >= table.shelves[shelf, FIRST] and table.entries[row, REACH] > begin:
        if table.entries[row, END] > begin:
            holder, found = table.entries[row, HOLDER], True
            when[holder] = min(when[holder], max(begin, table.entries[row, BEGIN]))
        row -= 1
    return found


@kernel
def find_clashes(table: Table, visits: Array, layer: int, when: Array) -> bool:
    """Set `when` to the time of each vehicle's first clash with the path, or FOREVER. Returns whether any clashes."""
    found, zones = False, table.zones
    for vehicle in range(len(when)):
        when[vehicle] = FOREVER
    for index in range(len(visits)):
        node = visits[index, NODE]
        begin, end = hold(visits, index)
        found |= _note_holders(table, 2 * node + layer, begin, end, when)
        if index == 0:
            continue
        tail = visits[index - 1, NODE]
        other = oncoming(table, tail, node, begin, layer)
        if other >= 0:
            when[other], found = min(when[other], begin), True
        for zone in range(zones.first[tail], zones.first[tail + 1]):
            if zones.rows[zone, HEAD] == node:
                begin, end = _occupancy(zones, zone, visits, index)
                found |= _note_holders(table, 2 * resource_of(zones, zone) + layer, begin, end, when)
    return found


@helper
def _add_span(table: Table, count: int, resource: int, begin: int, end: int) -> int:
    """Add a span, or extend one that it follows on. Returns the new number of spans."""
    spans, span = table.spans, table.open_span[resource]
    if span < count and spans[span, RESOURCE] == resource and spans[span, BEGIN] <= begin <= spans[span, END]:
        spans[span, END] = max(spans[span, END], end)
    elif begin < end:
        spans[count, BEGIN], spans[count, END], spans[count, RESOURCE] = begin, end, resource
        table.open_span[resource] = count
        count += 1
    return count


@helper
def _add_spans(table: Table, count: int, first: Array, barred: Array, resource: int, begin: int, end: int) -> int:
    """Add a span for all that `resource` bars."""
    for item in range(first[resource], first[resource + 1]):
        count = _add_span(table, count, int64(barred[item]), begin, end)
    return count


@kernel
def _barred_spans(table: Table, visits: Array, vehicle: int) -> int:
    """List in `table.spans` when the path bars each resource. Returns their number. A closure bars only its node."""
    count, zones = int64(0), table.zones
    for index in range(len(visits)):
        node = visits[index, NODE]
        begin, end = hold(visits, index)
        if vehicle == NOBODY:
            return _add_span(table, count, node, begin, end)
        count = _add_spans(table, count, table.first_lock, table.locked, node, begin, end)
        if len(zones.rows) == 0:
            continue
        count = _add_spans(table, count, zones.first_conflict, zones.conflicts, node, begin, end)
        for zone in range(zones.first[node], zones.first[node + 1]):
            if index + 1 < len(visits) and zones.rows[zone, HEAD] == visits[index + 1, NODE]:
                begin, end = _occupancy(zones, zone, visits, index + 1)
                count = _add_spans(
                    table, count, zones.first_conflict, zones.conflicts, resource_of(zones, zone), begin, end
                )
    return count


@helper
def _copy_entry(entries: Array, source: int, target: int) -> None:
    for column in range(4):
        entries[target, column] = entries[source, column]


@helper
def _mend_reach(table: Table, shelf: int, row: int) -> None:
    """Work out REACH again from this row on."""
    first = table.shelves[shelf, FIRST]
    reach = table.entries[row - 1, REACH] if row > first else -1
    for later in range(row, first + table.shelves[shelf, COUNT]):
        reach = max(reach, table.entries[later, END])
        table.entries[later, REACH] = reach


@helper
def _move_shelf(table: Table, shelf: int, source: Array, room: int) -> None:
    """Give a shelf so many rows after all that are in use, and fetch its entries from `source`."""
    first = table.sizes[ROWS_USED]
    for offset in range(table.shelves[shelf, COUNT]):
        for column in range(4):
            table.entries[first + offset, column] = source[table.shelves[shelf, FIRST] + offset, column]
    table.shelves[shelf, FIRST], table.shelves[shelf, ROOM], table.sizes[ROWS_USED] = first, room, first + room


@kernel
def _pack(table: Table, old_entries: Array) -> None:
    table.sizes[ROWS_USED] = 0
    for shelf in range(len(table.shelves)):
        _move_shelf(table, shelf, old_entries, int64(table.shelves[shelf, ROOM]))


@helper
def _make_room(table: Table, shelf: int) -> bool:
    """Move a shelf that is full to the end of `entries`. Returns False if that is full too."""
    room = int64(table.shelves[shelf, ROOM])
    if table.shelves[shelf, COUNT] == room:
        room += room // 2 + 2
        if table.sizes[ROWS_USED] + room > len(table.entries):
            return False
        _move_shelf(table, shelf, table.entries, room)
    return True


@kernel
def _remove(table: Table, spans: int, vehicle: int, layer: int) -> None:
    """Take the first so many of `table.spans` off their shelves."""
    for span in range(spans):
        shelf = 2 * table.spans[span, RESOURCE] + layer
        row = _entries_until(table, shelf, table.spans[span, BEGIN]) - 1
        while table.entries[row, HOLDER] != vehicle or table.entries[row, END] != table.spans[span, END]:
            row -= 1
        table.shelves[shelf, COUNT] -= 1
        for later in range(row, table.shelves[shelf, FIRST] + table.shelves[shelf, COUNT]):
            _copy_entry(table.entries, later + 1, later)
        _mend_reach(table, shelf, row)


@kernel
def reserve(table: Table, visits: Array, vehicle: int, layer: int) -> bool:
    """Enter a path. Returns False, with nothing reserved, if the table must grow first.

    Shelves never shrink, so there is always room to go back to an earlier state.
    """
    if len(visits) * table.most_spans > len(table.spans):
        table.sizes[SPANS_WANTED] = len(visits) * table.most_spans
        return False
    for span in range(_barred_spans(table, visits, vehicle)):
        shelf, begin, end = 2 * table.spans[span, RESOURCE] + layer, table.spans[span, BEGIN], table.spans[span, END]
        if not _make_room(table, shelf):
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
def release(table: Table, visits: Array, vehicle: int, layer: int) -> None:
    """Undo the `reserve` that had these arguments."""
    _remove(table, _barred_spans(table, visits, vehicle), vehicle, layer)
