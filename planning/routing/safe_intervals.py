"""The path search: A* over safe intervals (Phillips and Likhachev 2011), with stops at sharp turns and box flips.

A *label* is an arrival at a node within one of its safe intervals, with the parity of the flips so far and the exits
that need no stop. Vehicles wait only at nodes, so a link is started only at a time when all its zones can be passed.
Labels are ranked by their time plus the tolls that they have paid.
"""

from typing import NamedTuple

from ...datasets.instance import Array
from ..kernels.heap import pop, push
from ..kernels.jit import helper, int64, kernel
from ..network.fields import Field, time_to_go
from ..network.roads import FAR, NO_LENGTH, needs_stop
from ..network.ways import DRIVE, EXIT_BIT, EXITS, FLIP, OPENS, TO, TOLL, Ways
from ..network.zones import ENTER, HEAD, LEAVE, passing_ms, resource_of
from .reservations import FIRM, FOREVER, Table, next_gap, oncoming

ANYWHERE = -1
NO_WAY, OUT_OF_LABELS = -1, -2
# A label. STATE is 2 * node + parity, and GAP_END the end of its safe interval. LINK led there from the label PARENT,
# and its zones let it be started until LATEST_START. OLDER is the state's previous label. A BEATEN one is dominated.
# COST is its TIME with the tolls, and SMOOTH has the exits that need no stop.
LABEL_COLUMNS = 10
STATE, TIME, COST, GAP_END, SMOOTH, PARENT, LINK, LATEST_START, OLDER, BEATEN = range(LABEL_COLUMNS)
TIE_BITS = 20


class Request(NamedTuple):
    """What a path is wanted for."""

    start: int
    since_ms: int  # the vehicle may leave from then on
    stands_ms: int  # it could begin its work here from then on, if the goal is the start
    goal: int  # a node, or ANYWHERE
    flips: int  # the parity to arrive with; it counts only if the field has two columns
    not_before_ms: int  # the work at the goal begins no earlier
    stay_ms: int  # the goal must be free for so long from the work's beginning; FOREVER for good
    top_layer: int  # SOFT to avoid both layers of reservations
    latest_ms: int = FOREVER - 1  # an arrival after this is of no use
    exits: int = -1  # a bit for each link that it can leave by without a stop
    profile: int = 0  # whose links it may drive
    tolls: int = 0  # 1 if it pays them


class Labels(NamedTuple):
    """The search's scratch space."""

    rows: Array
    heap: Array
    newest: Array  # for each state: its last label, or -1
    made: Array  # one number: how many labels all searches have made


@helper
def fits(request: Request, begin: int, gap_end: int) -> bool:
    """Whether the work, and getting away after it, fit into a safe interval."""
    return gap_end >= FOREVER or begin + request.stay_ms < gap_end


@helper
def work_begins(ways: Ways, request: Request, labels: Labels, label: int) -> int:
    """When the work at the label's node can begin. The vehicle must brake first (Eq 3.29)."""
    stands = labels.rows[label, TIME] + ways.decelerate_ms if label else request.stands_ms
    return max(stands, request.not_before_ms)


@kernel
def _useful_arrivals(table: Table, request: Request, decelerate_ms: int, arrival: int) -> tuple[int, int]:
    """The earliest and the latest useful arrival in the goal's first safe interval that can still be made."""
    arrival = max(arrival, request.not_before_ms - decelerate_ms)
    if request.goal == ANYWHERE:
        return 0, FOREVER
    while True:
        begin, end = next_gap(table, request.goal, arrival, request.top_layer)
        arrival = max(arrival, begin + 1)
        if arrival >= FOREVER or fits(request, arrival + decelerate_ms, end):
            return arrival, FOREVER if end >= FOREVER else end - request.stay_ms - decelerate_ms - 1
        arrival = end


@helper
def _is_new(labels: Labels, state: int, cost: int, gap_end: int, exits: int, stop_ms: int) -> bool:
    """Whether an arrival can take some exit for less than the known ones in its interval. Marks those it beats."""
    rows, covered, label = labels.rows, 0, int64(labels.newest[state])
    while label >= 0:
        if rows[label, GAP_END] == gap_end:
            if rows[label, COST] <= cost:
                covered |= -1 if rows[label, COST] + stop_ms <= cost else rows[label, SMOOTH]
                if exits & ~covered == 0:
                    return False
            elif rows[label, SMOOTH] & ~exits == 0 or cost + stop_ms <= rows[label, COST]:
                rows[label, BEATEN] = 1
        label = rows[label, OLDER]
    return True


@helper
def _record(labels: Labels, label: int, state: int, time: int, cost: int, gap_end: int, exits: int) -> None:
    row = labels.rows[label]
    row[STATE], row[TIME], row[COST], row[GAP_END], row[SMOOTH] = state, time, cost, gap_end, exits
    row[PARENT], row[OLDER], row[BEATEN], labels.newest[state] = -1, labels.newest[state], 0, label


@helper
def _meets_head_on(table: Table, here: int, there: int, time: int, top_layer: int) -> bool:
    layer = int64(FIRM)
    while layer <= top_layer and oncoming(table, here, there, time, layer) < 0:
        layer += 1
    return layer <= top_layer


@kernel
def _clear_start(table: Table, here: int, there: int, drive: int, depart: int, top_layer: int) -> tuple[int, int]:
    """The first interval, from `depart` on, in which a vehicle can start on a link and find its zones free.

    Returns its first and its last instant. The first is FOREVER or more if there is none.
    """
    zones, latest = table.zones, int64(FOREVER)
    zone = int64(zones.first[here])
    while zone < zones.first[here + 1] and depart < FOREVER:
        if zones.rows[zone, HEAD] == there:
            enter, leave = passing_ms(drive, zones.rows[zone, ENTER]), passing_ms(drive, zones.rows[zone, LEAVE])
            begin, end = next_gap(table, resource_of(zones, zone), depart + enter, top_layer)
            if begin > depart + enter or end < depart + leave:
                if begin >= FOREVER or (end >= FOREVER and begin <= depart + enter):
                    return FOREVER, FOREVER
                depart = (begin if begin > depart + enter else end) - enter
                zone, latest = int64(zones.first[here]), FOREVER  # the earlier zones must be checked again
                continue
            latest = min(latest, end - leave)
        zone += 1
    return depart, latest


@helper
def _to_go(field: Field, request: Request, node: int, parity: int) -> int:
    return 0 if request.goal == ANYWHERE else time_to_go(field, node, parity)


@helper
def _key(request: Request, at_best: int, to_go: int, gap_end: int, greed: float, whole_way: int) -> int:
    """A label's place in the queue. What is left is the way to go, or the time still to be survived if that is more.

    So a vehicle that is hours early looks for a place to stand, and does not dodge the traffic at its goal meanwhile.
    """
    left = max(to_go, min(request.not_before_ms, request.since_ms + FAR) - gap_end)
    hurried = left if request.goal == ANYWHERE else max(to_go, min(left, whole_way))
    tie = min(left, (1 << TIE_BITS - 1) + (left >> 6), (1 << TIE_BITS) - 1)  # exact for minutes, and coarse for hours
    return (at_best + int64(greed * hurried) << TIE_BITS) + tie


@kernel
def search(ways: Ways, table: Table, field: Field, request: Request, labels: Labels, greed: float, most: int) -> int:
    """The label at which the work can begin first, or NO_WAY, or OUT_OF_LABELS after `most` of them.

    A `greed` above 0 hurries the search, and may make the path later by that share of its length. `field` has
    the cost of the way to the goal on an empty map, and `top_layer` in the request says which reservations count.
    """
    rows, heap, parity_bit, first = labels.rows, labels.heap, field.time_ms.shape[1] - 1, ways.first[request.profile]
    stop_ms, found = ways.accelerate_ms + ways.decelerate_ms, NO_WAY
    begin, end = next_gap(table, request.start, request.since_ms, request.top_layer)
    _record(labels, int64(0), 2 * request.start, request.since_ms, request.since_ms, end, request.exits)
    count, size = 1, push(heap, int64(0), int64(0), int64(0)) * (begin <= request.since_ms)
    whole_way = _to_go(field, request, request.start, request.flips & parity_bit)
    opens, closes = _useful_arrivals(table, request, ways.decelerate_ms, request.since_ms + whole_way)
    while size and found == NO_WAY:
        label = heap[0, 1]
        size = pop(heap, size)
        node, parity, leave_by = rows[label, STATE] >> 1, rows[label, STATE] & 1, rows[label, GAP_END]
        if rows[label, BEATEN]:
            continue
        at_goal = request.goal == ANYWHERE or (node == request.goal and parity == request.flips & parity_bit)
        if at_goal and fits(request, work_begins(ways, request, labels, label), leave_by):
            found = label
            break
        has_zones = table.zones.first[node] < table.zones.first[node + 1]
        for number in range(first[node], first[node + 1]):
            link = ways.links[number]
            there, drive = link[TO], link[DRIVE]
            state = 2 * there + ((parity ^ link[FLIP]) & parity_bit)
            to_go = _to_go(field, request, there, (state ^ request.flips) & parity_bit)
            paid = rows[label, COST] - rows[label, TIME] + request.tolls * link[TOLL]
            handover = rows[label, TIME] + stop_ms * needs_stop(rows[label, SMOOTH], link[EXIT_BIT])
            handover = max(handover, link[OPENS]) + (drive >> 1)
            exits = rows[label, SMOOTH] if link[EXIT_BIT] == NO_LENGTH else link[EXITS]
            while handover <= leave_by and handover < FOREVER and to_go < FAR:
                begin, end = next_gap(table, there, handover, request.top_layer)
                passes, handover = max(handover, begin), end
                latest_start = int64(FOREVER)
                if has_zones and passes <= leave_by:
                    depart, latest_start = _clear_start(
                        table, node, there, drive, passes - (drive >> 1), request.top_layer
                    )
                    passes = depart + (drive >> 1)
                    handover = max(handover, passes)
                arrival = passes + drive - (drive >> 1)
                if passes > leave_by or arrival >= end:
                    continue
                if passes == leave_by and _meets_head_on(table, node, there, passes, request.top_layer):
                    continue
                at_best = max(arrival + to_go, opens)
                if at_best > closes:
                    at_best = _useful_arrivals(table, request, ways.decelerate_ms, at_best)[0]
                if at_best > request.latest_ms or not _is_new(labels, state, arrival + paid, end, exits, stop_ms):
                    continue
                if count == most:
                    found = OUT_OF_LABELS
                    break
                _record(labels, count, state, arrival, arrival + paid, end, exits)
                rows[count, PARENT], rows[count, LINK], rows[count, LATEST_START] = label, number, latest_start
                key = _key(request, at_best + paid, to_go, end, greed, whole_way)
                count, size = count + 1, push(heap, size, key, count)
    for label in range(count):
        labels.newest[rows[label, STATE]] = -1
    labels.made[0] += count
    return found
