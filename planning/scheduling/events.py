"""The rules that hold whichever vehicle does a job, as a graph of events with least time lags.

Each job has two events, numbered as `datasets.numbering` says. After all of them comes one event for each turn of a
station with buffers. An event's time is its beginning, so a rule that counts from a set-down's end is shifted.
"""

from dataclasses import dataclass, field
from itertools import accumulate, pairwise

from ...datasets.instance import Instance, Station
from ...datasets.numbering import PICKUP, SETDOWN, event_of


@dataclass
class Events:
    """The graph. An arc (a, b, lag) says that b begins at least `lag` milliseconds after a begins."""

    release_ms: list[int]
    arcs: list[tuple[int, int, int]] = field(default_factory=list)
    last_turns: list[tuple[int, int, bool]] = field(default_factory=list)  # (event, its time if no wait, is a crane)
    due_ms: dict[int, int] = field(default_factory=dict)  # for each station job: its turn's time if there is no wait
    turns: list[list[int]] = field(default_factory=list)  # each station's events

    def not_before(self, event: int, time_ms: int) -> None:
        self.release_ms[event] = max(self.release_ms[event], time_ms)

    def waits_for(self) -> list[list[tuple[int, int]]]:
        """For each event, its predecessors, each with its lag."""
        earlier: list[list[tuple[int, int]]] = [[] for _ in self.release_ms]
        for before, after, lag_ms in self.arcs:
            earlier[after].append((before, lag_ms))
        return earlier


def build_events(instance: Instance) -> Events:
    """The releases, orderings (Eq 3.14 and 3.15) and stations of an instance."""
    events = Events([time for job in instance.jobs for time in (job.release_ms, 0)])
    for first, then in instance.orderings():
        before, after = event_of(*first), event_of(*then)
        events.arcs.append((before, after, instance.handling_ms[before]))
    for station in instance.stations:
        events.turns.append(_add_station(events, instance, station) if station.jobs else [])
    return events


def _add_station(events: Events, instance: Instance, station: Station) -> list[int]:
    """Eq 3.16 to 3.23: the turns follow each other by their turnaround times. Returns them."""
    handled = [event_of(job, station.event) for job in station.jobs]
    # How long before the station's own time D(k) each handling begins. A turn with buffers is shifted like the first.
    shifts = [instance.handling_ms[event] if station.event == SETDOWN else 0 for event in handled]
    usual_shift = instance.spec.handling_ms[SETDOWN] if station.event == SETDOWN else 0
    turn_shifts = [usual_shift] * len(handled) if station.buffers else shifts
    turns = _add_buffers(events, instance, station, usual_shift) if station.buffers else handled
    turnarounds_ms = instance.turnarounds_ms(station)
    on_time_ms = [station.start_ms + sum_ms for sum_ms in accumulate(turnarounds_ms)]
    for event, shift in (*zip(handled, shifts), (turns[0], turn_shifts[0])):
        events.not_before(event, on_time_ms[0] - shift)
    for ((a, a_shift), (b, b_shift)), turnaround_ms in zip(pairwise(zip(turns, turn_shifts)), turnarounds_ms[1:]):
        events.arcs.append((a, b, turnaround_ms + a_shift - b_shift))
    events.due_ms |= {job: time - shift for job, time, shift in zip(station.jobs, on_time_ms, turn_shifts)}
    events.last_turns.append((turns[-1], on_time_ms[-1] - turn_shifts[-1], station.is_crane))
    return turns


def _add_buffers(events: Events, instance: Instance, station: Station, shift: int) -> list[int]:
    """Section 5.1.3: a box waits on its buffer, which must be clear before the next box can go there.

    Returns the new events for the turns. Each comes `shift` before the station's own time.
    """
    turns = list(range(len(events.release_ms), len(events.release_ms) + len(station.jobs)))
    events.release_ms += [-shift] * len(turns)
    cleared: dict[int, tuple[int, int]] = {}  # for each buffer: the event that clears it, and how long after its time
    for job, turn in zip(station.jobs, turns):
        buffer, handled = instance.jobs[job].node(station.event), event_of(job, station.event)
        handling_ms = instance.handling_ms[handled]
        if station.event == PICKUP:
            fills, clears, lag_ms, clear_after_ms = turn, handled, 0, handling_ms
        else:
            fills, clears, lag_ms, clear_after_ms = handled, turn, handling_ms - shift, shift
        events.arcs.append((fills, clears, lag_ms))
        if buffer in cleared:
            events.arcs.append((cleared[buffer][0], fills, cleared[buffer][1]))
        cleared[buffer] = clears, clear_after_ms
    return turns
