"""The rules that hold whichever vehicle does a job, as a graph of events with least time lags.

Job j has the events 2j (its pickup begins) and 2j + 1 (its set-down begins). After all of them comes one event for
each turn of a station with buffers. Rules that count from a set-down's end are shifted by its duration.
"""

from dataclasses import dataclass, field
from itertools import pairwise

from ...datasets.instance import Instance, Station
from ...datasets.numbering import PICKUP, SETDOWN


@dataclass
class Events:
    release_ms: list[int]
    arcs: list[tuple[int, int, int]] = field(default_factory=list)  # (before, after, lag_ms)
    last_turns: list[tuple[int, int, bool]] = field(default_factory=list)  # (event, its time if no wait, is a crane)
    due_ms: dict[int, int] = field(default_factory=dict)  # each station job's time if its station never waits
    turns: list[list[int]] = field(default_factory=list)  # each station's events

    def not_before(self, event: int, time_ms: int) -> None:
        self.release_ms[event] = max(self.release_ms[event], time_ms)

    def waits_for(self) -> list[list[tuple[int, int]]]:
        """For each event, those that it waits for, each with its lag."""
        earlier: list[list[tuple[int, int]]] = [[] for _ in self.release_ms]
        for before, after, lag_ms in self.arcs:
            earlier[after].append((before, lag_ms))
        return earlier


def build_events(instance: Instance) -> Events:
    handling = instance.spec.handling_ms
    events = Events([time for job in instance.jobs for time in (job.release_ms, 0)])
    for (a, first), (b, then) in instance.orderings():  # Eq 3.14 and 3.15
        events.arcs.append((2 * a + first, 2 * b + then, handling[first]))
    for station in instance.stations:
        events.turns.append(_add_station(events, instance, station) if station.jobs else [])
    return events


def _add_station(events: Events, instance: Instance, station: Station) -> list[int]:
    """Eq 3.16 to 3.23: the turns follow each other by the turnaround time. Returns them."""
    handled = [2 * job + station.event for job in station.jobs]
    shift = instance.spec.handling_ms[SETDOWN] if station.event == SETDOWN else 0
    first_ms = station.start_ms + station.turnaround_ms - shift
    turns = _add_buffers(events, instance, station) if station.buffers else handled
    for event in (*handled, turns[0]):
        events.not_before(event, first_ms)
    events.arcs += [(a, b, station.turnaround_ms) for a, b in pairwise(turns)]
    events.due_ms |= {job: first_ms + k * station.turnaround_ms for k, job in enumerate(station.jobs)}
    events.last_turns.append((turns[-1], events.due_ms[station.jobs[-1]], station.is_crane))
    return turns


def _add_buffers(events: Events, instance: Instance, station: Station) -> list[int]:
    """Section 5.1.3: a box waits on its buffer, which must be clear before the next box can go there."""
    turns = list(range(len(events.release_ms), len(events.release_ms) + len(station.jobs)))
    events.release_ms += [0] * len(turns)
    cleared_by: dict[int, int] = {}
    for job, turn in zip(station.jobs, turns):
        buffer, handled = instance.jobs[job].node(station.event), 2 * job + station.event
        fills, clears = (turn, handled) if station.event == PICKUP else (handled, turn)
        events.arcs.append((fills, clears, 0))
        if buffer in cleared_by:
            events.arcs.append((cleared_by[buffer], fills, instance.spec.handling_ms[station.event]))
        cleared_by[buffer] = clears
    return turns
