"""Which of a shift's events have happened, and what the rules ask of those that have not."""

from bisect import bisect_left
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...datasets.errors import InputError
from ...datasets.instance import Array, Instance
from ...datasets.numbering import NONE
from ..scheduling.events import Events, build_events

NEVER = 1 << 50


@dataclass
class StatusRecord:
    """The part of a ledger that changes. The arrays have an item for each event."""

    done_ms: Array  # when it began, or NONE
    postponed_ms: Array
    lost: dict[str, str] = field(default_factory=dict)  # why each job that cannot be done cannot, by its id


class Window(NamedTuple):
    """Some of the jobs, and their rules, with job `jobs[k]` numbered k. What has happened is part of the releases."""

    jobs: list[int]
    events: Events

    def numbers(self) -> dict[int, int]:
        """The number that each of its jobs' events has here."""
        return {2 * job + end: 2 * k + end for k, job in enumerate(self.jobs) for end in (0, 1)}


class JobStatus:
    def __init__(self, instance: Instance, record: StatusRecord | None = None) -> None:
        self.instance, self.rules = instance, build_events(instance)
        count, jobs = len(self.rules.release_ms), instance.jobs
        self.record = record or StatusRecord(np.full(count, NONE), np.zeros(count, np.int64))
        self._before = self.rules.waits_for()
        self._station_of = {job: number for number, station in enumerate(instance.stations) for job in station.jobs}
        self._known_ms = np.array([job.known_ms for job in jobs], np.int64)
        self._due_ms = np.array([self.rules.due_ms.get(k, job.release_ms) for k, job in enumerate(jobs)], np.int64)
        self._kind = np.array([2 if k in self._station_of else 1 - job.priority for k, job in enumerate(jobs)], int)

    def with_job(self, instance: Instance) -> "JobStatus":
        """The ledger of an instance that has one more job, the last of all and of its station."""
        status, new = JobStatus(instance), 2 * len(self.instance.jobs)
        station = status._station_of.get(len(self.instance.jobs))
        added = [new, new + 1, *([] if station is None else status.rules.turns[station][-1:])]
        old = np.setdiff1d(np.arange(len(status._before)), added)
        status.record.done_ms[old], status.record.postponed_ms[old] = self.record.done_ms, self.record.postponed_ms
        status.record.lost = self.record.lost
        for before, after, _ in status.rules.arcs:
            if before in added and after < new and status._done(after):
                job, other = instance.jobs[-1].id, instance.jobs[after // 2].id
                raise InputError(f"By its tiers, job {job} would have to come before {other}, which has happened.")
        return status

    def unfinished(self, now_ms: int = NEVER) -> Array:
        """The jobs that are known by then, and whose set-down has not begun."""
        return np.flatnonzero(
            (self.record.done_ms[1 : 2 * len(self._known_ms) : 2] == NONE) & (self._known_ms <= now_ms)
        )

    def next_news_ms(self, now_ms: int) -> int:
        """When the next job becomes known."""
        return int(self._known_ms[self._known_ms > now_ms].min(initial=NEVER))

    def give_up(self, job: int, reason: str) -> None:
        self.record.lost.setdefault(self.instance.jobs[job].id, reason)

    def postpone(self, station: int, now_ms: int, duration_ms: int) -> None:
        """Make the station's next turn later."""
        for turn in self.rules.turns[station][self._next_turn(station, now_ms) :][:1]:
            self.record.postponed_ms[turn] = min(max(self._allowed_ms(turn), now_ms) + duration_ms, NEVER)

    def choose(self, now_ms: int, size: float) -> list[int]:
        """About so many jobs to plan now, with all that they wait for. Gives up those that would wait for ever.

        Boxes in the air come first, then priority jobs; then the stations' jobs and the rest, in proportion, by time.
        """
        jobs, chosen, held_back = self.unfinished(now_ms), set[int](), set[int]()
        jobs = jobs[np.argsort(self._due_ms[jobs], kind="stable")]
        rank = np.zeros(len(jobs))
        for kind in (1, 2):
            these = self._kind[jobs] == kind
            rank[these] = np.arange(1, these.sum() + 1) / max(1, these.sum())
        rank[self.record.done_ms[2 * jobs] != NONE] = -1
        for place in np.argsort(rank, kind="stable"):
            if len(chosen) >= size and rank[place] >= 0:
                break
            if (needed := self._needs(int(jobs[place]), now_ms, chosen, held_back)) is None:
                held_back.add(int(jobs[place]))
            chosen |= needed or set()
        return sorted(chosen)

    def window(self, jobs: list[int], now_ms: int) -> Window:
        """An event that waits for one outside the window is never released."""
        window = Window(jobs, Events([0] * 2 * len(jobs)))
        local = {event: number for event, number in window.numbers().items() if not self._done(event)}
        for station in sorted({self._station_of[job] for job in jobs if job in self._station_of}):
            self._add_turns(station, now_ms, local, window.events)
        for event, number in local.items():
            waits_for = [(before, lag_ms) for before, lag_ms in self._before[event] if not self._done(before)]
            inside = [(local[before], number, lag_ms) for before, lag_ms in waits_for if before in local]
            window.events.release_ms[number] = self._allowed_ms(event) if len(inside) == len(waits_for) else NEVER
            window.events.arcs += inside
        window.events.due_ms = {k: self.rules.due_ms[job] for k, job in enumerate(jobs) if job in self._station_of}
        return window

    def _done(self, event: int) -> bool:
        return self.record.done_ms[event] != NONE

    def _allowed_ms(self, event: int) -> int:
        """As far as what has happened tells."""
        after = (self.record.done_ms[before] + lag_ms for before, lag_ms in self._before[event] if self._done(before))
        return int(max(self.rules.release_ms[event], self.record.postponed_ms[event], *after))

    def _next_turn(self, station: int, now_ms: int) -> int:
        """How many turns the station has had. One with buffers takes them by itself, so those are booked here."""
        turns = self.rules.turns[station]
        count = bisect_left(turns, True, key=lambda turn: not self._done(turn))
        while self.instance.stations[station].buffers and count < len(turns):
            time_ms = self._allowed_ms(turns[count])
            if time_ms >= now_ms or not all(self._done(before) for before, _ in self._before[turns[count]]):
                break
            self.record.done_ms[turns[count]], count = time_ms, count + 1
        return count

    def _add_turns(self, number: int, now_ms: int, local: dict[int, int], events: Events) -> None:
        """Add the station's turns as far as the window's jobs decide them, and price the last."""
        station, turns, last = self.instance.stations[number], self.rules.turns[number], []
        events.turns.append([])
        for k in range(self._next_turn(number, now_ms), len(turns)):
            decided = all(self._done(before) or before in local for before, _ in self._before[turns[k]])
            if station.buffers and decided and self.record.postponed_ms[turns[k]] < NEVER:
                local[turns[k]] = len(events.release_ms)
                events.release_ms.append(0)
            if turns[k] not in local:
                break
            events.turns[-1].append(local[turns[k]])
            last = [(local[turns[k]], self.rules.due_ms[station.jobs[k]], station.is_crane)]
        events.last_turns += last

    def _needs(self, job: int, now_ms: int, chosen: set[int], held_back: set[int]) -> set[int] | None:
        """The job and those that it waits for, unless one of them is unknown or cannot be done."""
        jobs, events, seen = self.instance.jobs, [2 * job, 2 * job + 1], set[int]()
        for event in events:
            other = event // 2 if event < 2 * len(jobs) else None
            if event in seen or other in chosen or self._done(event):
                continue
            if self.record.postponed_ms[event] >= NEVER:
                station = next(s for s, turns in zip(self.instance.stations, self.rules.turns) if event in turns)
                self.give_up(job, f"it waits for {station.id}, which has stopped for good")
                return None
            if other is not None and jobs[other].id in self.record.lost:
                self.give_up(job, f"it waits for {jobs[other].id}, which cannot be done")
                return None
            if other is not None and (other in held_back or jobs[other].known_ms > now_ms):
                return None
            seen.add(event)
            events += [*(before for before, _ in self._before[event]), *([] if other is None else [event ^ 1])]
        return {event // 2 for event in seen if event < 2 * len(jobs)}
