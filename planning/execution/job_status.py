"""Which of a shift's events have happened, and what the rules still ask of the others."""

import copy
from bisect import bisect_left
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array, Instance, Station
from ...datasets.instances.incidents import NEEDS_A_MOVE
from ...datasets.numbering import NONE, PICKUP, SETDOWN, event_of, job_of, pickup_of
from ..scheduling.events import Events, build_events
from .cancels import arcs_without, first_blocked
from .job_facts import JobFacts

NEVER = 1 << 50


@dataclass
class StatusRecord:
    """The part of the job status that changes. The arrays have an item for each event, stations' turns included."""

    done_ms: Array  # when it began, or NONE
    postponed_ms: Array  # until when a delay holds it back
    lost: dict[str, str] = field(default_factory=dict)  # why each job that was given up cannot be done, by its id
    cancelled: list[int] = field(default_factory=list)  # with those that a cancel made impossible before their pickup
    returning: list[int] = field(default_factory=list)  # the jobs whose set-down in the orders only puts the box back
    put_back: dict[str, int] = field(default_factory=dict)  # the node where each undelivered box was left, by job id
    impossible: dict[str, str] = field(default_factory=dict)  # like `lost`, but through a cancel, and so for good


class Excerpt(NamedTuple):
    """Some of the jobs and their rules, with job `jobs[k]` numbered k. What has happened is part of the releases."""

    jobs: list[int]
    events: Events

    def numbers(self) -> dict[int, int]:
        """Map the numbers that its jobs' events have in the whole shift to those that they have here."""
        return {event_of(job, kind): event_of(k, kind) for k, job in enumerate(self.jobs) for kind in (PICKUP, SETDOWN)}


class Rules:
    """The event graph of a whole shift. Cancelled jobs keep their numbers, but no rule involves them."""

    def __init__(self, instance: Instance, cancelled: Collection[int]) -> None:
        self.stations = _closed_up(instance.stations, set(cancelled))
        self.events = build_events(replace(instance, stations=self.stations) if cancelled else instance)
        self.events.arcs = arcs_without(self.events.arcs, cancelled)
        self.before = self.events.waits_for()
        self.station_of = {job: number for number, station in enumerate(self.stations) for job in station.jobs}
        pairs = (zip(turns, station.jobs) for turns, station in zip(self.events.turns, self.stations))
        self.job_of_turn = {turn: job for pair in pairs for turn, job in pair}

    def followers(self, event: int) -> list[int]:
        """The events that wait directly for this one."""
        return [after for before, after, _ in self.events.arcs if before == event]

    def job_of(self, event: int) -> int:
        """The job that a pickup, a set-down or a station's turn belongs to."""
        return self.job_of_turn.get(event, job_of(event))


class JobStatus:
    """A plan can take in a job only `latency_ms` after it has become known, unless it was known from the start."""

    def __init__(self, instance: Instance, record: StatusRecord | None = None, latency_ms: int = 0) -> None:
        self.instance, self.latency_ms = instance, latency_ms
        self._believed_ms: dict[int, int] = {}  # in place of the record's `postponed_ms`
        count = 2 * len(instance.jobs) + sum(len(station.jobs) for station in instance.stations if station.buffers)
        self.record = record or StatusRecord(np.full(count, NONE), np.zeros(count, np.int64))

    @cached_property
    def rules(self) -> Rules:
        return Rules(self.instance, self.record.cancelled)

    @cached_property
    def known_ms(self) -> Array:
        """From when each job can be in a plan."""
        return np.array([job.known_ms and job.known_ms + self.latency_ms for job in self.instance.jobs], np.int64)

    @cached_property
    def facts(self) -> JobFacts:
        return JobFacts.of(self.instance)

    def number_of(self, name: str) -> int:
        return self.facts.number[name]

    def believing(self, postponed_ms: Mapping[int, int], now_ms: int) -> "JobStatus":
        """A view of the same record, in which the next turns of these stations are held back until these times."""
        turns = {turn: ms for station, ms in postponed_ms.items() for turn in self.coming_turns(station, now_ms)[:1]}
        view = copy.copy(self)
        view.rules, view.facts, view.known_ms, view._believed_ms = self.rules, self.facts, self.known_ms, turns
        return view

    def postponed_ms(self, event: int) -> int:
        """Until when a delay holds the event back."""
        return self._believed_ms.get(event, self.record.postponed_ms[event])

    def delayed_until_ms(self, station: int, now_ms: int) -> int:
        """Until when a delay holds the station's next turn back."""
        return next((int(self.postponed_ms(turn)) for turn in self.coming_turns(station, now_ms)), 0)

    def with_job(self, instance: Instance) -> "JobStatus":
        """The status of an instance that has one more job, the last of all and of its station. This one stays as is."""
        new = len(self.instance.jobs)
        places, turns_end = [pickup_of(new)] * 2, pickup_of(new)
        for old, station in zip(self.instance.stations, instance.stations):
            if station.buffers:
                turns_end += len(set(old.jobs).difference(self.record.cancelled))
                places += [turns_end] * (len(station.jobs) - len(old.jobs))
        done_ms = np.insert(self.record.done_ms, places, NONE)
        postponed_ms = np.insert(self.record.postponed_ms, places, 0)
        return JobStatus(instance, replace(self.record, done_ms=done_ms, postponed_ms=postponed_ms), self.latency_ms)

    def has_happened(self, event: int) -> bool:
        return self.record.done_ms[event] != NONE

    def is_lost(self, job: int) -> bool:
        name = self.instance.jobs[job].id
        return name in self.record.lost or name in self.record.impossible

    def finished(self) -> Array:
        """The jobs whose set-down has begun."""
        return np.flatnonzero(self._have_begun(SETDOWN))

    def unfinished(self, now_ms: int = NEVER) -> Array:
        """The jobs that are known by then, and neither finished nor cancelled. Those that were given up count."""
        return np.flatnonzero(self._waiting(now_ms))

    def open_jobs(self, now_ms: int) -> Array:
        """The unfinished jobs that have not been given up."""
        waiting = self._waiting(now_ms)
        waiting[[self.number_of(name) for name in (*self.record.lost, *self.record.impossible)]] = False
        return np.flatnonzero(waiting)

    def lifted(self, jobs: Array) -> Array:
        """For each of these jobs, whether its pickup has begun."""
        return self.record.done_ms[pickup_of(jobs)] != NONE

    def _have_begun(self, kind: int) -> Array:
        return self.record.done_ms[kind : 2 * len(self.instance.jobs) : 2] != NONE

    def _waiting(self, now_ms: int) -> Array:
        waiting = (self.known_ms <= now_ms) & ~self._have_begun(SETDOWN)
        waiting[self.record.cancelled] = False
        return waiting

    def next_news_ms(self, now_ms: int, wanted_before_ms: int = NEVER) -> int:
        """When the next job becomes known, of those that could begin before the given time."""
        news = (self.known_ms > now_ms) & (self.facts.earliest_ms < wanted_before_ms)
        return int(self.known_ms.min(initial=NEVER, where=news))

    def part(self, jobs: list[int]) -> Instance:
        """The instance with just these jobs and their stations. Their orderings are left to `excerpt`."""
        rules, number = self.rules, {job: k for k, job in enumerate(jobs)}
        served = (rules.stations[s] for s in sorted({rules.station_of[job] for job in jobs if job in rules.station_of}))
        stations = tuple(replace(s, jobs=tuple(number[job] for job in s.jobs if job in number)) for s in served)
        return replace(
            self.instance,
            jobs=tuple(self.instance.jobs[job] for job in jobs),
            stations=stations,
            precedence=(),
            selected_container_pairs=(),
            selected_stacks={},
        )

    def record_handling(self, event: int, node: int, begin_ms: int) -> None:
        """Record that a vehicle has begun a pickup or a set-down."""
        if (job := job_of(event)) in self.record.returning:
            self.record.returning.remove(job)
            self.record.put_back[self.instance.jobs[job].id] = node
        else:
            self.record.done_ms[event] = begin_ms

    def give_up(self, job: int, reason: str) -> None:
        """The first reason stands."""
        self.record.lost.setdefault(self.instance.jobs[job].id, reason)

    def cancel(self, job: int, now_ms: int) -> bool:
        """Drop a job and those that needed its box moved, so that their stations' sequences close up.

        Returns False if that is too late.
        """
        record, name = self.record, self.instance.jobs[job].id
        if job not in record.cancelled:
            if self.has_happened(pickup_of(job)) and not self._is_as_if_never_lifted(job):
                return False
            self._drop(job, now_ms)
        record.impossible.pop(name, None)
        self.give_up_blocked(job, now_ms)
        return True

    def give_up_blocked(self, job: int, now_ms: int) -> None:
        """Give up for good the jobs that cancels have made impossible at this job's ends, and so on from those."""
        record, jobs, queue = self.record, self.instance.jobs, [job]
        undelivered = {*record.cancelled, *map(self.number_of, record.impossible)}
        while undelivered and queue:
            if not (found := first_blocked(self.instance, queue[-1], set(record.cancelled), undelivered)):
                queue.pop()
                continue
            blocked, cause = found
            fate = "cannot be done" if jobs[cause].id in record.impossible else "was cancelled"
            record.impossible[jobs[blocked].id] = f"{NEEDS_A_MOVE} {jobs[cause].id}, which {fate}"
            if not self.has_happened(pickup_of(blocked)):
                self._drop(blocked, now_ms)
            undelivered.add(blocked)
            queue.append(blocked)

    def _is_as_if_never_lifted(self, job: int) -> bool:
        """Whether its box was put back at its origin before anything followed on the pickup."""
        is_back = self.record.put_back.get(self.instance.jobs[job].id) == self.instance.jobs[job].origin
        return is_back and not any(map(self.has_happened, self.rules.followers(pickup_of(job))))

    def _drop(self, job: int, now_ms: int) -> None:
        if (station := self.rules.station_of.get(job)) is not None:
            self._drop_turn(station, job, now_ms)
        self.record.cancelled.append(job)
        self.record.lost.pop(self.instance.jobs[job].id, None)
        del self.rules

    def postpone(self, station: int, now_ms: int, duration_ms: int) -> bool:
        """Make the station's next turn later. Returns False if it has no turn left."""
        turns = self.coming_turns(station, now_ms)
        if turns:
            self.record.postponed_ms[turns[0]] = min(max(self._allowed_ms(turns[0]), now_ms) + duration_ms, NEVER)
        return bool(turns)

    def end_delay(self, station: int, now_ms: int) -> bool:
        """Let the station's next turn come as soon as it can from now on. Returns False if it was not delayed."""
        delayed = [turn for turn in self.coming_turns(station, now_ms) if self.record.postponed_ms[turn] > now_ms]
        self.record.postponed_ms[delayed] = now_ms
        return bool(delayed)

    def coming_turns(self, station: int, now_ms: int) -> list[int]:
        """The turns that a station has yet to take. One with buffers takes them by itself, so they are booked here."""
        turns = self.rules.events.turns[station]
        count = bisect_left(turns, True, key=lambda turn: not self.has_happened(turn))
        while self.instance.stations[station].buffers and count < len(turns):
            turn = turns[count]
            time_ms = max(self._allowed_ms(turn), self.record.postponed_ms[turn])
            if time_ms >= now_ms or not all(self.has_happened(before) for before, _ in self.rules.before[turn]):
                break
            self.record.done_ms[turn] = time_ms
            count += 1
        return turns[count:]

    def excerpt(self, jobs: list[int], now_ms: int, returning: Collection[int] = ()) -> Excerpt:
        """The rules among these jobs. An event that waits for one outside the excerpt is never released.

        The `returning` jobs only have their boxes put back, which no rule restricts.
        """
        rules, excerpt = self.rules, Excerpt(jobs, Events([0] * 2 * len(jobs)))
        local = {
            event: number
            for event, number in excerpt.numbers().items()
            if not self.has_happened(event) and job_of(event) not in returning
        }
        served = {k: job for k, job in enumerate(jobs) if job in rules.station_of and job not in returning}
        for station in sorted({rules.station_of[job] for job in served.values()}):
            self._add_turns(station, now_ms, local, excerpt.events)
        for event, number in local.items():
            waits_for = [(before, lag_ms) for before, lag_ms in rules.before[event] if not self.has_happened(before)]
            inside = [(local[before], number, lag_ms) for before, lag_ms in waits_for if before in local]
            excerpt.events.release_ms[number] = self._allowed_ms(event) if len(inside) == len(waits_for) else NEVER
            excerpt.events.arcs += inside
        excerpt.events.due_ms = {k: rules.events.due_ms[job] for k, job in served.items()}
        return excerpt

    def _allowed_ms(self, event: int) -> int:
        """The event's earliest time, as far as its release, a delay and what has happened tell."""
        done_ms = self.record.done_ms
        if event < 2 * len(self.instance.jobs) and self.instance.jobs[job_of(event)].id in self.record.impossible:
            return NEVER
        bounds = (done_ms[before] + lag_ms for before, lag_ms in self.rules.before[event] if done_ms[before] != NONE)
        return int(max(self.rules.events.release_ms[event], self.postponed_ms(event), *bounds))

    def _drop_turn(self, number: int, job: int, now_ms: int) -> None:
        """Pass a delay of the job's turn on to the next one. With buffers the turn is an event, which goes."""
        self.coming_turns(number, now_ms)
        record, station, turns = self.record, self.rules.stations[number], self.rules.events.turns[number]
        turn, *later = turns[station.jobs.index(job) :]
        if later and not self.has_happened(turn):
            record.postponed_ms[later[0]] = record.postponed_ms[turn]
        if station.buffers:
            record.done_ms, record.postponed_ms = np.delete(record.done_ms, turn), np.delete(record.postponed_ms, turn)

    def _add_turns(self, number: int, now_ms: int, local: dict[int, int], events: Events) -> None:
        """Add the station's turns as far as the excerpt's jobs decide them, and price the last."""
        rules, station, added = self.rules, self.instance.stations[number], []
        for turn in self.coming_turns(number, now_ms):
            decided = all(self.has_happened(before) or before in local for before, _ in rules.before[turn])
            if station.buffers and decided and self.postponed_ms(turn) < NEVER:
                local[turn] = len(events.release_ms)
                events.release_ms.append(0)
            if turn not in local:
                break
            added.append(turn)
        events.turns.append([local[turn] for turn in added])
        if added:
            events.last_turns.append((local[added[-1]], rules.events.due_ms[rules.job_of(added[-1])], station.is_crane))


def _closed_up(stations: tuple[Station, ...], jobs: set[int]) -> tuple[Station, ...]:
    """The stations without these jobs."""
    return tuple(
        s if jobs.isdisjoint(s.jobs) else replace(s, jobs=tuple(job for job in s.jobs if job not in jobs))
        for s in stations
    )
