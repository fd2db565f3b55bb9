"""Priority inheritance with backtracking (Okumura et al. 2019), for links of any length, locks, zones and stops.

Time passes in *rounds* of about one link. In each, the vehicles take turns by priority and start on the link that
brings them nearest to their goals. One that stands in the way inherits the turn and moves first, and if it cannot, the
next link is tried. A move is only made when all others could stand where they are for good, and it is timed after
every earlier move that it conflicts with. So no reservation table is needed, and the vehicles never collide.
"""

from typing import NamedTuple

from ...datasets.instance import Array
from ...datasets.numbering import NONE
from ..kernels.jit import helper, int64, kernel
from ..network.roads import FAR, LAST_EXIT_BIT, NO_LENGTH, needs_stop
from ..network.ways import DRIVE, EXIT_BIT, EXITS, FLIP, OPENS, TO, TOLL, Ways
from ..network.zones import ENTER, HEAD, LEAVE, Zones, passing_ms, resource_of
from ..routing.reservations import FOREVER

# A vehicle's row. It is at NODE, may leave from READY on, and could begin work there at STANDS. SMOOTH has the exits
# that need no stop. If FLIPS is 1, PARITY says whether its box has yet to be flipped. Its work at GOAL may begin from
# ALLOWED on. A lower RANK goes first. It has made so many MOVES, and has no further turn in a round before TURN.
COLUMNS = 12
NODE, READY, STANDS, SMOOTH, PROFILE, GOAL, FLIPS, PARITY, ALLOWED, RANK, MOVES, TURN = range(COLUMNS)
MOVER, LEFT, REACHED, ARRIVAL = range(4)  # a move: who, when it left, and where and when it arrived
PUSHED, TRIED, CHOSEN = range(3)  # a row of the stack: a vehicle, a bit for each link it has tried, and its link
NOW, LOGGED = range(2)  # the clock: when the round begins, and how many moves there are
BLOCKED = -2


class Floor(NamedTuple):
    """The map, and who is on it."""

    ways: Ways
    first_lock: Array
    locked: Array
    zones: Zones
    occupant: Array  # for each node: who stands there after its last move, or NONE
    free_ms: Array  # for each node and zone: from when no earlier move bars it
    vehicles: Array
    fields: Array  # for each vehicle: the cost to its goal from each node, or if FLIPS is 1, from each node and parity
    order: Array  # the vehicles, by rank
    stack: Array
    moves: Array
    clock: Array
    round_ms: int


@helper
def _to_go(floor: Floor, vehicle: int, node: int, parity: int) -> int:
    own = floor.vehicles[vehicle]
    return 0 if own[GOAL] == NONE else int64(floor.fields[vehicle, (node << own[FLIPS]) | parity])


@helper
def _is_busy(floor: Floor, vehicle: int) -> bool:
    """Whether the vehicle can make no further move in this round."""
    own = floor.vehicles[vehicle]
    return own[READY] >= floor.clock[NOW] + floor.round_ms or own[TURN] > floor.clock[NOW]


@helper
def _occupant_of(floor: Floor, vehicle: int, nodes: Array, first: int, last: int, found: int) -> int:
    """Another vehicle on these nodes, or else `found`. It is BLOCKED if any of them is busy."""
    for item in range(first, last):
        other = floor.occupant[nodes[item]] if nodes[item] < len(floor.occupant) else NONE
        if other >= 0 and other != vehicle and found != BLOCKED:
            found = BLOCKED if _is_busy(floor, other) else other
    return found


@kernel
def _blocker(floor: Floor, vehicle: int, link: int) -> int:
    """A vehicle that must move before this one can take the link; or NONE; or BLOCKED."""
    tail, head, zones = floor.vehicles[vehicle, NODE], floor.ways.links[link, TO], floor.zones
    found = _occupant_of(floor, vehicle, floor.locked, floor.first_lock[head], floor.first_lock[head + 1], int64(NONE))
    for zone in range(zones.first[tail], zones.first[tail + 1]):
        if zones.rows[zone, HEAD] == head:
            first = zones.first_conflict[resource_of(zones, zone) :]
            found = _occupant_of(floor, vehicle, zones.conflicts, first[0], first[1], found)
    return found


@helper
def _departure(floor: Floor, vehicle: int, link: int) -> int:
    """When the vehicle can start on the link, after its own stop and all earlier moves."""
    own, row, zones = floor.vehicles[vehicle], floor.ways.links[link], floor.zones
    stop_ms = (floor.ways.accelerate_ms + floor.ways.decelerate_ms) * needs_stop(own[SMOOTH], row[EXIT_BIT])
    depart = max(own[READY] + stop_ms, floor.clock[NOW], row[OPENS], floor.free_ms[row[TO]] - (row[DRIVE] >> 1))
    for zone in range(zones.first[own[NODE]], zones.first[own[NODE] + 1]):
        if zones.rows[zone, HEAD] == row[TO]:
            free_ms = floor.free_ms[resource_of(zones, zone)]
            depart = max(depart, free_ms - passing_ms(row[DRIVE], zones.rows[zone, ENTER]))
    return depart


@helper
def _bar(floor: Floor, first: Array, barred: Array, resource: int, until_ms: int) -> None:
    for item in range(first[resource], first[resource + 1]):
        floor.free_ms[barred[item]] = max(floor.free_ms[barred[item]], until_ms)


@helper
def _move(floor: Floor, vehicle: int, link: int) -> None:
    own, row, zones = floor.vehicles[vehicle], floor.ways.links[link], floor.zones
    tail, depart, drive = own[NODE], _departure(floor, vehicle, link), row[DRIVE]
    _bar(floor, floor.first_lock, floor.locked, tail, depart + (drive >> 1))
    _bar(floor, zones.first_conflict, zones.conflicts, tail, depart + (drive >> 1))
    for zone in range(zones.first[tail], zones.first[tail + 1]):
        if zones.rows[zone, HEAD] == row[TO]:
            leaves = max(passing_ms(drive, zones.rows[zone, LEAVE]), passing_ms(drive, zones.rows[zone, ENTER]) + 1)
            _bar(floor, zones.first_conflict, zones.conflicts, resource_of(zones, zone), depart + leaves)
    floor.occupant[tail], floor.occupant[row[TO]] = NONE, vehicle
    own[NODE], own[READY] = row[TO], depart + drive
    own[STANDS], own[PARITY] = depart + drive + floor.ways.decelerate_ms, own[PARITY] ^ (row[FLIP] & own[FLIPS])
    own[SMOOTH], own[MOVES] = own[SMOOTH] if row[EXIT_BIT] == NO_LENGTH else row[EXITS], own[MOVES] + 1
    move = floor.moves[floor.clock[LOGGED]]
    move[MOVER], move[LEFT], move[REACHED], move[ARRIVAL] = vehicle, depart, row[TO], depart + drive
    floor.clock[LOGGED] += 1


@helper
def _tie_break(floor: Floor, vehicle: int, link: int) -> int:
    """Less than a quarter of a round: some for a node that is taken, and some by chance, anew in each round."""
    chance = ((link + 1) * 2654435761 + floor.clock[NOW] * 40503 + vehicle * 69069) % 1009
    return floor.round_ms * (chance + 800 * (floor.occupant[floor.ways.links[link, TO]] != NONE)) // 8000


@helper
def _best_link(floor: Floor, depth: int) -> int:
    """The best link that the vehicle has not tried, or NONE. Unless it is being pushed, that must beat standing."""
    vehicle, now = floor.stack[depth, PUSHED], floor.clock[NOW]
    own, best, least = floor.vehicles[vehicle], int64(NONE), int64(2 * FOREVER)
    if depth == 0:
        if own[GOAL] == NONE or (own[NODE] == own[GOAL] and not own[PARITY]):
            return NONE
        least = max(now, own[READY]) + floor.round_ms + floor.ways.accelerate_ms + floor.ways.decelerate_ms
        least += _to_go(floor, vehicle, own[NODE], own[PARITY])
    first, last = floor.ways.first[own[PROFILE], own[NODE]], floor.ways.first[own[PROFILE], own[NODE] + 1]
    for link in range(first, min(last, first + LAST_EXIT_BIT)):
        row = floor.ways.links[link]
        depart = _departure(floor, vehicle, link)
        if floor.stack[depth, TRIED] >> (link - first) & 1 or depart >= FOREVER // 2:
            continue
        to_go = _to_go(floor, vehicle, row[TO], own[PARITY] ^ (row[FLIP] & own[FLIPS]))
        cost = depart + row[DRIVE] + row[TOLL] + to_go + _tie_break(floor, vehicle, link)
        if cost < least:
            best, least = link, cost
    if best != NONE:
        floor.stack[depth, TRIED] |= 1 << (best - first)
    return best


@helper
def _enter(floor: Floor, depth: int, vehicle: int) -> None:
    floor.stack[depth, PUSHED], floor.stack[depth, TRIED], floor.stack[depth, CHOSEN] = vehicle, 0, NONE
    floor.vehicles[vehicle, TURN] = floor.clock[NOW] + 1


@kernel
def _take_turn(floor: Floor, root: int) -> None:
    """Move the vehicle along one link, after those in its way. Whoever finds no link stands for this round."""
    depth = int64(0)
    _enter(floor, depth, root)
    while depth >= 0:
        frame = floor.stack[depth]
        if frame[CHOSEN] == NONE:
            frame[CHOSEN] = _best_link(floor, depth)
        if frame[CHOSEN] == NONE:
            depth -= 1
            continue
        other = _blocker(floor, frame[PUSHED], frame[CHOSEN])
        if other == NONE and floor.clock[LOGGED] < len(floor.moves):
            _move(floor, frame[PUSHED], frame[CHOSEN])
            floor.vehicles[frame[PUSHED], TURN] *= depth > 0
            depth -= 1
        elif other < 0:
            frame[CHOSEN] = NONE
        else:
            depth += 1
            _enter(floor, depth, other)


@helper
def _sort_by_rank(floor: Floor) -> None:
    """By insertion, since few ranks change between two rounds."""
    for place in range(1, len(floor.order)):
        vehicle = floor.order[place]
        while place and floor.vehicles[floor.order[place - 1], RANK] > floor.vehicles[vehicle, RANK]:
            floor.order[place], place = floor.order[place - 1], place - 1
        floor.order[place] = vehicle


@helper
def _list_arrivals(floor: Floor, arrivals: Array) -> int:
    """List those that can begin their work in this round, or have been pushed off their fields. Returns how many."""
    count, end_ms = 0, floor.clock[NOW] + floor.round_ms
    for vehicle in floor.order:
        own = floor.vehicles[vehicle]
        has_arrived = own[NODE] == own[GOAL] and not own[PARITY] and max(own[READY], own[ALLOWED]) < end_ms
        if has_arrived or _to_go(floor, vehicle, own[NODE], own[PARITY]) >= FAR:
            arrivals[count], count = vehicle, count + 1
    return count


@kernel
def drive_until_arrival(floor: Floor, arrivals: Array, until_ms: int) -> int:
    """Go through rounds until some vehicles can begin their work or need a new field, and list them.

    Returns how many they are, or 0 at `until_ms`, and when the log of moves is half full.
    """
    while True:
        count = _list_arrivals(floor, arrivals)
        if count or floor.clock[NOW] >= until_ms or 2 * floor.clock[LOGGED] > len(floor.moves):
            return count
        _sort_by_rank(floor)
        for vehicle in floor.order:
            while not _is_busy(floor, vehicle):
                _take_turn(floor, vehicle)
        floor.clock[NOW] += floor.round_ms


@kernel
def time_to_goal(floor: Floor, vehicle: int) -> int:
    """With the tolls, which stand in for the delays to come."""
    return _to_go(floor, vehicle, floor.vehicles[vehicle, NODE], floor.vehicles[vehicle, PARITY])
