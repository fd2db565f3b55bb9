"""The order in which the planner takes legs: a priority queue over the event graph.

A leg's turn comes once all that its event waits for has a time, and then by its expected time less its head start.
Legs of an earlier plan that still serve are passed in compiled code, so a small repair of a long plan is cheap.
"""

from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE, job_of, pickup_of, setdown_of
from ..kernels.heap import pop, push
from ..kernels.jit import helper, int64, kernel
from ..scheduling.leg_table import leg_ms, leg_times
from ..scheduling.timing import Model

UNPLANNED = -(1 << 60)  # in place of the time of an event that has no leg


class RouteLegs(NamedTuple):
    """The legs of some routes. Each array has an item for each event of a job."""

    vehicle: Array
    number: Array  # how many legs its vehicle has before it
    previous: Array  # its vehicle's event before it, or NONE
    following: Array
    time_ms: Array  # from the beginning of the previous event, or from when the vehicle is ready, on an empty map


def legs_of(model: Model, order: Array, counts: Array) -> RouteLegs:
    """The legs of the routes with these two parts of a chromosome."""
    legs = RouteLegs(*np.empty((5, 2 * len(order)), np.int64))
    _list_legs(model, order, counts, legs)
    return legs


@kernel
def _list_legs(model: Model, order: Array, counts: Array, legs: RouteLegs) -> None:
    position = 0
    for vehicle in range(len(counts)):
        profile, place, last = int64(model.profile[vehicle]), len(order) + vehicle, int64(NONE)
        for rank in range(counts[vehicle]):
            job, position = int64(order[position]), position + 1
            pickup, setdown = pickup_of(job), setdown_of(job)
            legs.vehicle[pickup], legs.number[pickup], legs.previous[pickup] = vehicle, 2 * rank, last
            legs.vehicle[setdown], legs.number[setdown], legs.previous[setdown] = vehicle, 2 * rank + 1, pickup
            legs.following[pickup], legs.following[setdown] = setdown, NONE
            legs.time_ms[pickup] = leg_ms(model.approach, profile, place, job)
            legs.time_ms[setdown] = model.carry_ms[profile, job]
            if rank:
                legs.following[last] = pickup
                legs.time_ms[pickup] += model.setdown_ms[place]
            place, last = job, setdown


def set_off_times(model: Model, legs: RouteLegs, time_ms: Array) -> Array:
    """For each job, when its vehicle must set off for it if the events are to begin at `time_ms`.

    A vehicle that would only wait with the box need not set off before twice the job's length ahead of the set-down.
    """
    jobs = np.arange(len(model.pickup_ms))
    previous = legs.previous[pickup_of(jobs)]
    places = np.where(previous == NONE, len(jobs) + legs.vehicle[pickup_of(jobs)], job_of(previous))
    empty_ms = leg_times(model.empty, model.profile[legs.vehicle[pickup_of(jobs)]], places, jobs)
    carry_ms = legs.time_ms[setdown_of(jobs)]
    return np.maximum(time_ms[pickup_of(jobs)] - empty_ms, time_ms[setdown_of(jobs)] - 2 * (empty_ms + carry_ms))


class _Graph(NamedTuple):
    first_arc: Array
    later: Array
    lag_ms: Array
    following: Array  # NONE after a vehicle's last leg that is wanted
    leg_ms: Array
    head_start_ms: Array


class _Progress(NamedTuple):
    time_ms: Array  # of the events that have been passed, and of those whose old legs stand
    allowed_ms: Array
    was_allowed_ms: Array  # in the old plan
    arrival_ms: Array
    waiting: Array  # for how many events, its vehicle's previous one included
    heap: Array
    size: Array  # one number: that of the heap


class LegOrder:
    """Yields the events whose legs must be planned. Answer each with `fix` before asking for the next."""

    def __init__(
        self, model: Model, legs: RouteLegs, wanted: Array, head_start_ms: Array, old_ms: Array, was_allowed_ms: Array
    ) -> None:
        """`wanted` marks the events to plan. `old_ms` has the time of each event whose leg stands, or UNPLANNED."""
        count, events = len(model.release_ms), len(wanted)
        following = np.where(wanted[legs.following], legs.following, NONE)
        head_start_ms = head_start_ms.astype(np.int64)
        self._graph = _Graph(model.first_arc, model.later, model.lag_ms, following, legs.time_ms, head_start_ms)
        self.time_ms, self.allowed_ms = old_ms.copy(), model.release_ms.copy()
        arrival_ms, waiting = model.release_ms.copy(), model.waits_for.astype(np.int64)
        arrival_ms[:events] = model.ready_ms[legs.vehicle] + legs.time_ms
        waiting[:events] += (legs.previous != NONE) | ~wanted
        heap, size = np.empty((count + 1, 2), np.int64), np.zeros(1, np.int64)
        self._progress = _Progress(self.time_ms, self.allowed_ms, was_allowed_ms, arrival_ms, waiting, heap, size)
        self._last = NONE

    def __iter__(self) -> "LegOrder":
        return self

    def __next__(self) -> int:
        self._last = _next_leg(self._graph, self._progress, self._last)
        if self._last == NONE:
            raise StopIteration
        return self._last

    def fix(self, begin_ms: int) -> None:
        """Record when the event that was last yielded begins."""
        self.time_ms[self._last] = begin_ms


@helper
def _offer(graph: _Graph, progress: _Progress, event: int) -> None:
    """Queue an event that waits for nothing any more. A station's turn goes first, since it needs no leg."""
    key = UNPLANNED
    if event < len(graph.following):
        key = max(progress.arrival_ms[event], progress.allowed_ms[event]) - graph.head_start_ms[event]
    progress.size[0] = push(progress.heap, progress.size[0], key, event)


@helper
def _satisfy(graph: _Graph, progress: _Progress, event: int) -> None:
    progress.waiting[event] -= 1
    if not progress.waiting[event]:
        _offer(graph, progress, event)


@helper
def _pass_event(graph: _Graph, progress: _Progress, event: int) -> None:
    time = progress.time_ms[event]
    for arc in range(graph.first_arc[event], graph.first_arc[event + 1]):
        later = int64(graph.later[arc])
        progress.allowed_ms[later] = max(progress.allowed_ms[later], time + graph.lag_ms[arc])
        _satisfy(graph, progress, later)
    if event < len(graph.following) and graph.following[event] != NONE:
        following = graph.following[event]
        progress.arrival_ms[following] = time + graph.leg_ms[following]
        _satisfy(graph, progress, following)


@helper
def _still_serves(progress: _Progress, event: int) -> bool:
    """Whether the old leg is neither too early now, nor waits for something that has since come sooner."""
    begin, allowed = progress.time_ms[event], progress.allowed_ms[event]
    return begin == allowed or begin > max(allowed, progress.was_allowed_ms[event])


@kernel
def _next_leg(graph: _Graph, progress: _Progress, last: int) -> int:
    """Pass the event `last`, and go on to the next one that needs a leg. Its vehicle's later legs lapse."""
    if last != NONE:
        _pass_event(graph, progress, last)
    for event in range(len(progress.waiting) if last == NONE else 0):
        if not progress.waiting[event]:
            _offer(graph, progress, event)
    while progress.size[0]:
        event = progress.heap[0, 1]
        progress.size[0] = pop(progress.heap, progress.size[0])
        if event >= len(graph.following):
            progress.time_ms[event] = progress.allowed_ms[event]
        elif not _still_serves(progress, event):
            later = event
            while later != NONE and progress.time_ms[later] != UNPLANNED:
                progress.time_ms[later] = UNPLANNED
                later = graph.following[later]
            return event
        _pass_event(graph, progress, event)
    return NONE


def close_backwards(model: Model, legs: RouteLegs, wanted: Array, whole_jobs: bool) -> Array:
    """The `wanted` events and all that they wait for. With `whole_jobs`, a pickup also brings in its set-down."""
    marked = np.zeros(len(model.release_ms), bool)
    marked[: len(wanted)] = wanted
    stack = np.zeros(len(marked), np.int64)
    _mark_predecessors(model.first_entry, model.earlier, legs.previous, whole_jobs, marked, stack)
    return marked[: len(wanted)]


@helper
def _mark(marked: Array, stack: Array, size: int, event: int) -> int:
    if event == NONE or marked[event]:
        return size
    marked[event], stack[size] = True, event
    return size + 1


@kernel
def _mark_predecessors(
    first_entry: Array, earlier: Array, previous: Array, whole_jobs: bool, marked: Array, stack: Array
) -> None:
    size = int64(0)
    for event in range(len(marked)):
        if marked[event]:
            stack[size] = event
            size += 1
    while size:
        size -= 1
        event = stack[size]
        for entry in range(first_entry[event], first_entry[event + 1]):
            size = _mark(marked, stack, size, int64(earlier[entry]))
        if event < len(previous):
            size = _mark(marked, stack, size, previous[event])
            size = _mark(marked, stack, size, setdown_of(job_of(event)) if whole_jobs else event)
