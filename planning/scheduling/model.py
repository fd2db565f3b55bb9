"""An instance as the arrays that the evaluator reads."""

from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from ...datasets.errors import Impossible
from ...datasets.instance import Array, Instance
from ...datasets.numbering import PICKUP, SETDOWN
from ..network.roads import FAR, Roads, group_starts
from ..network.travel import RoadNetwork, Travel, travel_on
from .coupled_jobs import CoupledJobs, find_coupled_jobs
from .situation import Situation
from .timing import INDEX, Model


class Routes(NamedTuple):
    """The two-part chromosome's view of a schedule: all jobs, vehicle by vehicle, and how many each vehicle has."""

    order: Array
    counts: Array

    @classmethod
    def of(cls, lists: list[list[int]]) -> "Routes":
        order = np.array([job for jobs in lists for job in jobs], np.int32)
        return cls(order, np.array([len(jobs) for jobs in lists], np.int32))

    def lists(self) -> list[list[int]]:
        return [part.tolist() for part in np.split(self.order, np.cumsum(self.counts)[:-1])]


@dataclass(frozen=True, eq=False)
class PreparedInstance:
    """All that is worked out once for an instance."""

    instance: Instance
    roads: Roads
    guide: Roads
    groups: CoupledJobs
    situation: Situation
    model: Model  # the job scheduling model of section 3.5
    driven: Model  # the same with stops and sharp turns priced in; `model` itself unless paths are wanted


def prepare(
    instance: Instance, *, paths: bool = False, situation: Situation | None = None, network: RoadNetwork | None = None
) -> PreparedInstance:
    """Work out the travel times. Raises `NoPlanError` if it is already plain that the jobs cannot be done."""
    situation = situation or Situation.at_start(instance)
    travel = network.travel if network else travel_on(instance)
    roads, guide = (network.roads, network.guide) if network else (travel.roads, travel.roads)
    events, working = situation.events, np.array([start.works for start in situation.starts])
    groups = find_coupled_jobs(instance, events, working.sum())
    count, handling = len(events.release_ms), instance.spec.handling_ms
    empty, loaded, approach, carry = _legs(instance, travel, paths)
    _check_reach(instance, empty[len(instance.jobs) :][working].min(axis=0, initial=FAR), loaded)
    arcs = np.array(sorted(events.arcs), np.int64).reshape(-1, 3)
    entries = arcs[np.argsort(arcs[:, 1], kind="stable")]
    last_turns = np.array(events.last_turns, np.int64).reshape(-1, 3)
    priority = np.array([index for index, job in enumerate(instance.jobs) if job.priority], np.int32)
    weights, price = instance.weights, np.zeros(count)
    price[2 * priority + SETDOWN] = weights.priority_finish
    turn_price, is_last_turn = np.zeros(count), np.isin(np.arange(count), last_turns[:, 0])
    for turns, (_, _, is_crane) in zip(filter(None, events.turns), events.last_turns, strict=True):
        turn_price[turns] = weights.crane_wait if is_crane else weights.truck_wait
    model = Model(
        release_ms=np.array(events.release_ms, np.int64),
        first_arc=group_starts(arcs[:, 0], count).astype(INDEX),
        later=arcs[:, 1].astype(INDEX),
        lag_ms=arcs[:, 2].copy(),
        waits_for=np.bincount(arcs[:, 1], minlength=count).astype(np.int32),
        first_entry=group_starts(entries[:, 1], count).astype(INDEX),
        earlier=entries[:, 0].astype(INDEX),
        entry_lag_ms=entries[:, 2].copy(),
        ready_ms=np.array([vehicle.ready_ms for vehicle in instance.vehicles], np.int64),
        empty_ms=empty,
        approach_ms=empty,
        carry_ms=loaded + handling[PICKUP],
        delay_ms=np.zeros(2 * len(instance.jobs), np.int64),
        last_turns=last_turns,
        is_last_turn=is_last_turn,
        turn_price=turn_price,
        priority=priority,
        price=price + turn_price * is_last_turn,
        weights=np.array(astuple(weights), np.float64),
        loaded_ms=int(loaded.sum()),
        pickup_ms=handling[PICKUP],
        setdown_ms=handling[SETDOWN],
    )
    driven = model
    if paths:
        ready_ms = situation.restrict(instance, approach)
        driven = model._replace(ready_ms=ready_ms, approach_ms=approach, carry_ms=carry + handling[PICKUP])
    return PreparedInstance(instance, roads, guide, groups, situation, model, driven)


def _legs(instance: Instance, travel: Travel, paths: bool) -> tuple[Array, Array, Array, Array]:
    """The shortest empty and loaded legs, and the same with their stops (Eq 3.29 to 3.31)."""
    jobs, roads = instance.jobs, travel.roads
    stop_ms = roads.accelerate_ms + roads.decelerate_ms
    origins = np.array([job.origin for job in jobs], np.int64)
    destinations = np.array([job.destination for job in jobs], np.int64)
    places = np.array([*destinations, *(vehicle.node for vehicle in instance.vehicles)], np.int64)
    empty = np.empty((len(places), len(jobs)), np.int32)
    approach = np.empty_like(empty) if paths else empty
    loaded, carry = np.empty((2, len(jobs)), np.int64)

    def with_stops(sources: Array, goal: int, time_ms: Array, turns: Array) -> Array:
        return np.minimum(time_ms + (turns.astype(np.int64) + 1) * stop_ms * (sources != goal), FAR)

    for goal in np.unique(origins).tolist():
        time_ms, turns = travel.between(places, goal)
        empty[:, origins == goal] = time_ms[:, None]
        if paths:
            driven = with_stops(places, goal, time_ms, turns)
            driven[len(jobs) :] -= roads.accelerate_ms * (driven[len(jobs) :] < FAR)  # no handling to pull away from
            approach[:, origins == goal] = np.maximum(driven, time_ms)[:, None]
    for goal in np.unique(destinations).tolist():
        these = destinations == goal
        loaded[these], turns = travel.between(origins[these], goal)
        carry[these] = with_stops(origins[these], goal, loaded[these], turns)
    return empty, loaded, approach, carry


def _check_reach(instance: Instance, from_starts: Array, loaded: Array) -> None:
    name = instance.map.nodes
    for number, (job, approach_ms, loaded_ms) in enumerate(zip(instance.jobs, from_starts, loaded)):
        origin, destination = name[job.origin], name[job.destination]
        if max(approach_ms, loaded_ms) >= FAR:
            way = f'from "{origin}" to "{destination}"' if loaded_ms >= FAR else f'from any vehicle to "{origin}"'
            raise Impossible(
                f"Job {job.id} cannot be done: no way leads {way}",
                "Check the links, one-way ones above all.",
                (number,),
            )
