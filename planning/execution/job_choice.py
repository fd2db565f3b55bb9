"""Chooses the jobs of the next plan: the most urgent known ones, closed under "waits for"."""

from collections.abc import Iterator

import numpy as np

from ...datasets.numbering import NONE, job_of, pickup_of, setdown_of
from .job_status import NEVER, JobStatus

COMING_MS = 8 * 3_600_000
LEAD_MS = 1_200_000  # enough time to plan for a job and to get there


def choose_jobs(status: JobStatus, now_ms: int, size: float) -> list[int]:
    """Return about `size` open jobs with all that they wait for, sorted by number. Boxes in the air always count.

    A job that waits for an unknown one is left for later. One that would wait for ever is given up.
    """
    _take_up_put_backs(status, now_ms)
    chosen, held_back = set[int](), set[int]()
    for job in _by_urgency(status, now_ms, size):
        if len(chosen) >= size and not status.has_happened(pickup_of(job)):
            break
        needed = _needs(status, job, now_ms, chosen, held_back)
        if needed is None:
            held_back.add(job)
        else:
            chosen |= needed
    return sorted(chosen)


def _by_urgency(status: JobStatus, now_ms: int, size: float) -> Iterator[int]:
    """Boxes in the air, then priority jobs that can begin shortly; then the stations' jobs and the rest, by time.

    The two kinds are mixed in the proportion of the coming hours' work. But a job comes last if `size` others that
    cannot begin yet either could begin sooner.
    """
    facts, jobs = status.facts, status.open_jobs(now_ms)
    earliest_ms = np.where(status.lifted(jobs), 0, facts.earliest_ms[jobs])
    future_ms = earliest_ms[earliest_ms > now_ms]
    soon = earliest_ms <= (np.partition(future_ms, int(size))[int(size)] if size < len(future_ms) else NEVER)
    coming = soon | (earliest_ms <= max(now_ms, earliest_ms.min(initial=NEVER)) + COMING_MS)
    near = jobs[soon][np.argsort(facts.wanted_ms[jobs[soon]], kind="stable")]
    rank, goes_first = np.zeros(len(near)), facts.has_priority & (facts.earliest_ms <= now_ms + LEAD_MS)
    for kind in (facts.at_station, ~facts.at_station & ~goes_first):
        rank[kind[near]] = np.arange(1, kind[near].sum() + 1) / max(1, kind[jobs[coming]].sum())
    # Other work that has to wait anyway must not push out the stations' jobs that are wanted before it.
    served, waiting = near[facts.at_station[near]], ~facts.at_station[near] & (facts.earliest_ms[near] > now_ms)
    sooner = np.searchsorted(facts.wanted_ms[served], facts.earliest_ms[near[waiting]])
    rank[waiting] = np.maximum(rank[waiting], np.append(0, rank[facts.at_station[near]])[sooner])
    rank[status.lifted(near)] = -1
    yield from map(int, near[np.argsort(rank, kind="stable")])
    yield from map(int, jobs[~soon][np.argsort(earliest_ms[~soon], kind="stable")])


def _needs(status: JobStatus, job: int, now_ms: int, chosen: set[int], held_back: set[int]) -> set[int] | None:
    """The job and those that it waits for, or None if one of them is unknown or cannot be done."""
    rules, jobs = status.rules, status.instance.jobs
    events, seen, needed = [pickup_of(job), setdown_of(job)], set[int](), set[int]()
    for event in events:
        other = job_of(event)
        if event in seen or other in chosen or status.has_happened(event):
            continue
        seen.add(event)
        if status.postponed_ms(event) >= NEVER:
            station = rules.stations[rules.station_of[rules.job_of(event)]]
            status.give_up(job, f"it waits for {station.id}, which has stopped for good")
            return None
        events += [before for before, _ in rules.before[event]]
        if other >= len(jobs):  # a station's turn
            continue
        if status.is_lost(other):
            status.give_up(job, f"it waits for {jobs[other].id}, which cannot be done")
            return None
        if other in held_back or status.known_ms[other] > now_ms:
            return None
        needed.add(other)
        events += [pickup_of(other), setdown_of(other)]
    return needed


def _take_up_put_backs(status: JobStatus, now_ms: int) -> None:
    """A job whose box was put back begins again once its obstacle is gone, unless that would break a rule."""
    record, rules = status.record, status.rules
    for job in sorted(map(status.number_of, record.put_back)):
        name = status.instance.jobs[job].id
        if status.is_lost(job) or job in record.cancelled:
            continue
        _needs(status, job, now_ms, set(), set())
        if job in rules.station_of:
            status.coming_turns(rules.station_of[job], now_ms)
        followers = [event for event in rules.followers(pickup_of(job)) if status.has_happened(event)]
        if record.put_back[name] != status.instance.jobs[job].origin:
            status.give_up(job, "for a time its box could be neither delivered nor put back")
        elif followers:
            other = status.instance.jobs[rules.job_of(followers[0])].id
            status.give_up(job, f"for a time it could not be delivered, and {other}, which follows it, has gone ahead")
        if not status.is_lost(job):
            del record.put_back[name]
            record.done_ms[pickup_of(job)] = NONE
