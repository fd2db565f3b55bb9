"""Prepares an instance for the search: its event graph, legs and prices as the arrays that the evaluator reads."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array, Instance
from ...datasets.numbering import NONE, PICKUP, SETDOWN, setdown_of
from ..network.roads import Roads, group_starts, with_locks
from ..network.travel import FIELD_BYTES, RoadNetwork, Travel, travel_on
from .coupled_jobs import CoupledJobs, find_coupled_jobs
from .events import Events
from .legs import Legs, can_park_after, check_reach, find_legs
from .situation import Situation
from .timing import INDEX, NO_DEADLINE, Model


class Routes(NamedTuple):
    """The two-part chromosome's view of a schedule: all jobs, vehicle by vehicle, and how many each vehicle has."""

    order: Array
    counts: Array

    @classmethod
    def of(cls, lists: list[list[int]]) -> "Routes":
        order = np.array([job for jobs in lists for job in jobs], np.int32)
        return cls(order, np.array([len(jobs) for jobs in lists], np.int32))

    def lists(self) -> list[list[int]]:
        """Each vehicle's jobs."""
        return [part.tolist() for part in np.split(self.order, np.cumsum(self.counts)[:-1])]


@dataclass(frozen=True, eq=False)
class PreparedInstance:
    """All that is worked out once for an instance."""

    instance: Instance
    roads: Roads
    guide: Travel  # the fields that guide the path search
    groups: CoupledJobs
    situation: Situation
    model: Model  # the job scheduling model of section 3.5
    driven: Model  # the same with stops and sharp turns priced in; `model` itself unless paths are wanted
    aligned_ms: Array  # see `Legs`


def prepare(
    instance: Instance, *, paths: bool = False, situation: Situation | None = None, network: RoadNetwork | None = None
) -> PreparedInstance:
    """Work out the travel times and the event graph.

    Args:
        instance: what to prepare.
        paths: whether paths are going to be planned, so that stops and the vehicles' ends count.
        situation: what the plan starts from; by default, the start of the shift.
        network: roads and travel times that are already known.

    Raises:
        NoPlanError: if it is already plain that the jobs cannot be done.
    """
    situation = situation or Situation.at_start(instance)
    travel = network.travel if network else travel_on(instance, FIELD_BYTES if paths else 0, locks=False)
    guide = travel if network is None or network.guide is travel.roads else Travel(network.guide)
    working = np.array([start.works for start in situation.starts])
    eligible = instance.eligibility() & working
    can_park = can_park_after(instance, travel) if paths else np.ones_like(eligible)
    with ThreadPoolExecutor(1) as thread:  # travel times need no locks, so the two are worked out side by side
        locked = thread.submit(with_locks, travel.roads, instance.map, instance.spec) if paths and not network else None
        legs = find_legs(instance, travel, paths)
    roads = network.roads if network else locked.result() if locked else travel.roads
    for vehicle, start in enumerate(situation.starts):
        if start.load != NONE:
            eligible[start.load] = np.arange(len(working)) == vehicle
            can_park[start.load] = True
    check_reach(instance, legs, working, can_park)
    eligible &= can_park
    groups = find_coupled_jobs(instance, situation.events, working.sum(), eligible)
    model = driven = _model(instance, situation.events, legs, eligible)
    if paths:
        ready_ms = situation.adjust_first_legs(instance, legs.approach_ms)
        carry_ms = legs.carry_ms + model.pickup_ms
        driven = model._replace(ready_ms=ready_ms, approach_ms=legs.approach_ms, carry_ms=carry_ms)
    return PreparedInstance(instance, roads, guide, groups, situation, model, driven, legs.aligned_ms)


def _model(instance: Instance, events: Events, legs: Legs, eligible: Array) -> Model:
    jobs, vehicles, count = instance.jobs, instance.vehicles, len(events.release_ms)
    handling_ms = np.array(instance.handling_ms, np.int64)
    pickup_ms, setdown_ms = handling_ms[PICKUP::2].copy(), handling_ms[SETDOWN::2].copy()
    arcs = np.array(sorted(events.arcs), np.int64).reshape(-1, 3)
    predecessors = events.waits_for()
    entries = np.array([entry for entries in predecessors for entry in entries], np.int64).reshape(-1, 2)
    waits_for = np.array([len(entries) for entries in predecessors], np.int32)
    last_turns = np.array(events.last_turns, np.int64).reshape(-1, 3)
    is_last_turn = np.isin(np.arange(count), last_turns[:, 0])
    priority = np.flatnonzero([job.priority for job in jobs]).astype(np.int32)
    due_ms = np.full(count, NO_DEADLINE)
    for number, job in enumerate(jobs):
        if job.due_ms is not None:
            due_ms[setdown_of(number)] = job.due_ms - setdown_ms[number]
    turn_price = _turn_prices(instance, events)
    price = turn_price * is_last_turn
    price[setdown_of(np.arange(len(jobs)))] += instance.weights.job_time
    price[setdown_of(priority)] += instance.weights.priority_finish
    return Model(
        release_ms=np.array(events.release_ms, np.int64),
        first_arc=group_starts(arcs[:, 0], count).astype(INDEX),
        later=arcs[:, 1].astype(INDEX),
        lag_ms=arcs[:, 2].copy(),
        first_entry=np.cumsum([0, *waits_for]).astype(INDEX),
        earlier=entries[:, 0].astype(INDEX),
        entry_lag_ms=entries[:, 1].copy(),
        waits_for=waits_for,
        ready_ms=np.array([vehicle.ready_ms for vehicle in vehicles], np.int64),
        eligible=eligible,
        restricted=not eligible.all(),
        empty_ms=legs.empty_ms,
        approach_ms=legs.empty_ms,
        carry_ms=legs.loaded_ms + pickup_ms,
        pickup_ms=pickup_ms,
        setdown_ms=setdown_ms,
        delay_ms=np.zeros(2 * len(jobs), np.int64),
        weights=np.array(astuple(instance.weights), np.float64),
        last_turns=last_turns,
        priority=priority,
        due_ms=due_ms,
        until_ms=np.array([NO_DEADLINE if v.until_ms is None else v.until_ms for v in vehicles], np.int64),
        has_due_times=any(job.due_ms is not None for job in jobs),
        has_shift_ends=any(vehicle.until_ms is not None for vehicle in vehicles),
        loaded_ms=int(legs.loaded_ms.sum()),
        handled_ms=int(handling_ms.sum()),
        released_ms=sum(job.release_ms for job in jobs),
        price=price,
        is_last_turn=is_last_turn,
        turn_price=turn_price,
    )


def _turn_prices(instance: Instance, events: Events) -> Array:
    prices = np.zeros(len(events.release_ms))
    for turns, (_, _, is_crane) in zip(filter(None, events.turns), events.last_turns, strict=True):
        prices[turns] = instance.weights.crane_wait if is_crane else instance.weights.truck_wait
    return prices
