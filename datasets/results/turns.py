"""When the stations of a result took their turns: rule 4, together with the delays of a shift.

A result stores no turns, because they follow from its handlings and its events.
"""

from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from ..instance import Station, to_ms
from ..numbering import NONE, PICKUP, SETDOWN, event_of
from ..visits import STAYS
from .timetable import Timetable

Orders = deque[tuple[int, int | None]]  # when a station was delayed and by how much; None is a resume


class Turn(NamedTuple):
    job: int
    due_ms: int  # a turnaround after the previous turn
    time_ms: int  # D(k) of rule 4
    held_ms: int  # until when a delay held it back, or 0
    handling: int  # the event that it could not do without, or NONE

    @property
    def wait_ms(self) -> int:
        return self.time_ms - self.due_ms


def turns_of(times: Timetable) -> list[list[Turn]]:
    """Each station's turns for the jobs that were done. One that stopped for good may not have taken its last ones."""
    orders: dict[str, Orders] = defaultdict(deque)
    for row in times.incidents:
        if row["event"] == "resume":
            orders[row["target"]].append((to_ms(row["time_s"]), None))
        elif row["event"] == "delay":
            duration_ms = STAYS if row["duration_s"] is None else to_ms(row["duration_s"])
            orders[row["target"]].append((to_ms(row["time_s"]), duration_ms))
    stations = times.instance.stations
    return [list(_turns(times, station, orders.get(station.id, deque()))) for station in stations]


def _turns(times: Timetable, station: Station, orders: Orders) -> Iterator[Turn]:
    instance, begin_ms, handling_ms = times.instance, times.begin_ms, times.instance.handling_ms
    time_ms, brings = station.start_ms, station.event == PICKUP
    for job, turnaround_ms, (needed, follower) in zip(
        station.jobs, instance.turnarounds_ms(station), _neighbours(times, station)
    ):
        due_ms = time_ms + turnaround_ms
        if station.buffers:
            lead_ms = 0 if brings else instance.spec.handling_ms[SETDOWN]
            begun_ms = NONE if needed == NONE else begin_ms[needed]
            ready_ms = 0 if needed == NONE else begun_ms + handling_ms[needed]
            held_ms = _held_ms(orders, due_ms, begun_ms, ready_ms, lead_ms, by_itself=True)
            held_ms = held_ms if follower == NONE else min(held_ms, begin_ms[follower])
            time_ms = max(due_ms, ready_ms, held_ms)
        else:
            lead_ms = 0 if brings else handling_ms[needed]
            time_ms = begin_ms[needed] + lead_ms
            allowed_ms = max(due_ms, instance.jobs[job].release_ms * brings)
            held_ms = min(time_ms, _held_ms(orders, allowed_ms, begin_ms[needed], 0, lead_ms, by_itself=False))
        if time_ms >= STAYS:
            return
        yield Turn(job, due_ms, time_ms, held_ms, needed)


def _neighbours(times: Timetable, station: Station) -> list[tuple[int, int]]:
    """For each turn, the handling that it waits for and the one that waits for it. Either may be NONE."""
    own = [event_of(job, station.event) for job in station.jobs]
    if not station.buffers:
        return [(event, NONE) for event in own]
    earlier, later, last_on = [NONE] * len(own), [NONE] * len(own), dict[int, int]()
    for turn, job in enumerate(station.jobs):
        buffer = times.instance.jobs[job].node(station.event)
        if (previous := last_on.get(buffer)) is not None:
            earlier[turn], later[previous] = own[previous], own[turn]
        last_on[buffer] = turn
    return list(zip(earlier, own) if station.event == PICKUP else zip(own, later))


def _held_ms(orders: Orders, due_ms: int, begun_ms: int, ready_ms: int, lead_ms: int, by_itself: bool) -> int:
    """Use up the orders that come before a turn is under way, and return until when they hold it back.

    A delay counts from the time that the turn had when the delay came. The turn's handling began at `begun_ms` and
    allowed it from `ready_ms` on. A turn is under way `lead_ms` before its time. A station with buffers takes it
    `by_itself`, and any other through that handling.
    """
    held_ms = 0
    while orders:
        now_ms, duration_ms = orders[0]
        has_begun = begun_ms < now_ms
        expected_ms = max(due_ms, held_ms, ready_ms * has_begun)
        if has_begun and (not by_itself or expected_ms - lead_ms < now_ms):
            break
        orders.popleft()
        soonest_ms = now_ms + lead_ms
        held_ms = min(held_ms, soonest_ms) if duration_ms is None else max(expected_ms, soonest_ms) + duration_ms
    return held_ms
