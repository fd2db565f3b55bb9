"""Prepares an instance for the search: its event graph, legs and prices as the arrays that the evaluator reads."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np

from ...datasets.instance import Array, Instance
from ...datasets.numbering import NONE, PICKUP, SETDOWN
from ..network.lanes import crowding
from ..network.roads import Roads, group_starts
from ..network.travel import FIELD_BYTES, RoadNetwork, network_on, with_all_locks
from .coupled_jobs import CoupledJobs, find_coupled_jobs
from .events import Events
from .legs import Legs, can_park_after, check_reach, find_legs
from .situation import Situation
from .terms import LATENESS, terms_of
from .timing import INDEX, NO_DEADLINE, Model

LARGE_FLEET = 40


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
        order, ends = self.order.tolist(), np.cumsum(self.counts).tolist()
        return [order[first:end] for first, end in zip([0, *ends], ends)]


@dataclass(frozen=True, eq=False)
class PreparedInstance:
    """All that is worked out once for an instance."""

    instance: Instance
    network: RoadNetwork
    groups: CoupledJobs
    situation: Situation
    model: Model  # the job scheduling model of section 3.5
    driven: Model  # the same with stops and sharp turns priced in; `model` itself unless paths are wanted
    aligned_ms: Array  # see `Legs`

    @property
    def roads(self) -> Roads:
        return self.network.roads

    @property
    def crowding(self) -> float:
        """See `lanes.crowding`. A small fleet has none, since it can sort itself out leg by leg."""
        vehicles, loaded_ms = len(self.instance.vehicles), self.model.loaded_ms.min(axis=0)
        is_large = vehicles >= LARGE_FLEET and len(loaded_ms)
        return crowding(self.roads, vehicles, float(np.median(loaded_ms))) if is_large else 0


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
    needs_locks, from_starts = paths and network is None, paths or network is not None
    network = network or network_on(instance, FIELD_BYTES if paths else 0)
    firsts = np.unique(instance.profiles, return_index=True)[1]  # a vehicle of each profile
    travels = [(network.travel(vehicle, False), network.travel(vehicle, True)) for vehicle in firsts]
    working = np.array([start.works for start in situation.starts])
    eligible = instance.eligibility() & working
    can_park = can_park_after(instance, travels) if paths else np.ones_like(eligible)
    with ThreadPoolExecutor(1) as thread:  # travel times need no locks, so the two are worked out side by side
        locked = thread.submit(with_all_locks, network, instance) if needs_locks else None
        legs = find_legs(instance, travels, situation.starts if from_starts else None)
    network = locked.result() if locked else network
    loads = {start.load: vehicle for vehicle, start in enumerate(situation.starts) if start.load != NONE}
    can_park[list(loads)] = True
    eligible &= can_park & check_reach(instance, legs, working, can_park)
    for load, vehicle in loads.items():
        eligible[load] = np.arange(len(working)) == vehicle
    groups = find_coupled_jobs(instance, situation.events, working.sum(), eligible)
    model = driven = _model(instance, situation.events, legs, eligible)._replace(energy=situation.energy)
    if from_starts:
        ready_ms = model.ready_ms - [
            start.idle_ms(vehicle) for vehicle, start in zip(instance.vehicles, situation.starts)
        ]
        driven = model._replace(ready_ms=ready_ms, approach=legs.approach, carry_ms=legs.carry_ms + model.pickup_ms)
    return PreparedInstance(instance, network, groups, situation, model, driven, legs.aligned_ms)


def arc_fields(arcs: Array, events: int) -> dict[str, Any]:
    """The fields of a `Model` that hold these rows of (earlier event, later event, lag)."""
    leaving, entering = (arcs[np.argsort(arcs[:, end], kind="stable")] for end in range(2))
    return {
        "first_arc": group_starts(leaving[:, 0], events).astype(INDEX),
        "later": leaving[:, 1].astype(INDEX),
        "lag_ms": leaving[:, 2].copy(),
        "first_entry": group_starts(entering[:, 1], events).astype(INDEX),
        "earlier": entering[:, 0].astype(INDEX),
        "entry_lag_ms": entering[:, 2].copy(),
        "waits_for": np.bincount(arcs[:, 1], minlength=events).astype(np.int32),
    }


def _model(instance: Instance, events: Events, legs: Legs, eligible: Array) -> Model:
    vehicles, count = instance.vehicles, len(events.release_ms)
    handling_ms = np.array(instance.handling_ms, np.int64)
    terms, weights = terms_of(instance, events), np.array(astuple(instance.weights), np.float64)
    due_ms, is_due = np.full(count, NO_DEADLINE), terms.part == LATENESS
    due_ms[terms.event[is_due]] = terms.since_ms[is_due]
    return Model(
        release_ms=np.array(events.release_ms, np.int64),
        **arc_fields(np.array(sorted(events.arcs), np.int64).reshape(-1, 3), count),
        ready_ms=np.array([vehicle.ready_ms for vehicle in vehicles], np.int64),
        profile=np.array(instance.profiles, INDEX),
        eligible=np.ascontiguousarray(eligible),
        restricted=not eligible.all(),
        empty=legs.empty,
        approach=legs.empty,
        loaded_ms=legs.loaded_ms,
        carry_ms=legs.loaded_ms + handling_ms[PICKUP::2],
        pickup_ms=handling_ms[PICKUP::2].copy(),
        setdown_ms=handling_ms[SETDOWN::2].copy(),
        delay_ms=np.zeros(len(handling_ms), np.int64),
        weights=weights,
        terms=terms,
        until_ms=np.array([NO_DEADLINE if v.until_ms is None else v.until_ms for v in vehicles], np.int64),
        has_shift_ends=any(vehicle.until_ms is not None for vehicle in vehicles),
        price=terms.prices(weights, count),
        due_ms=due_ms,
        due_price=weights[LATENESS] * (due_ms < NO_DEADLINE),
        has_due_times=bool(is_due.any()),
        is_last_turn=np.isin(np.arange(count), [turn for turn, _, _ in events.last_turns]),
        turn_price=_turn_prices(instance, events),
    )


def _turn_prices(instance: Instance, events: Events) -> Array:
    prices = np.zeros(len(events.release_ms))
    for turns, (_, _, is_crane) in zip(filter(None, events.turns), events.last_turns, strict=True):
        prices[turns] = instance.weights.crane_wait if is_crane else instance.weights.truck_wait
    return prices
