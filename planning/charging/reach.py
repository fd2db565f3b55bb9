"""Which vehicle's battery can do which job, and the refusals of work that no charging makes possible."""

from dataclasses import replace

import numpy as np

from ...datasets.errors import Impossible, listing
from ...datasets.instance import Array
from ..network.roads import FAR
from ..scheduling.energy import CAPACITY, FLOOR, RATE, START, TOLERANCE_KWH, USE
from ..scheduling.leg_table import leg_times
from .batteries import Batteries
from .itineraries import Itinerary, calls_of


def within_range(batteries: Batteries) -> Batteries:
    """The same, in which a vehicle may do only the jobs that it can get to with enough in its battery.

    Raises `Impossible` for a job that none can do, and if the fleet runs out and cannot charge.
    """
    model, fleet = batteries.prepared.model, range(len(batteries.prepared.instance.vehicles))
    given, batteries = batteries, batteries.without_margins(fleet)
    in_reach = [_chargers_in_reach(batteries, vehicle) for vehicle in fleet]
    most_kwh = np.column_stack([_most_at_pickups(batteries, vehicle, in_reach[vehicle]) for vehicle in fleet])
    needed_kwh = np.column_stack([batteries.of_jobs(vehicle)[:, [USE, FLOOR]].sum(axis=1) for vehicle in fleet])
    spare_kwh = np.where(model.eligible, most_kwh - needed_kwh, -np.inf)
    able = spare_kwh >= -TOLERANCE_KWH
    for job in np.flatnonzero(~able.any(axis=1))[:1].tolist():
        vehicle = int(spare_kwh[job].argmax())
        raise _too_much(batteries, job, vehicle, most_kwh[job, vehicle], bool(in_reach[vehicle].any()))
    working = [vehicle for vehicle in fleet if able[:, vehicle].any()]
    if working and all(batteries.spec(vehicle).battery_kwh and not in_reach[vehicle].any() for vehicle in working):
        _check_total(batteries, working)
    prepared, restricted = batteries.prepared, not able.all()
    model = driven = model._replace(eligible=able, restricted=restricted)
    if prepared.driven is not prepared.model:
        driven = prepared.driven._replace(eligible=able, restricted=restricted)
    return replace(given, prepared=replace(prepared, model=model, driven=driven))


def _least_rate(batteries: Batteries, vehicle: int) -> float:
    """The kWh for a millisecond of getting somewhere, which the vehicle may also do with a box."""
    spec = batteries.spec(vehicle)
    return batteries.energy.vehicles[vehicle, RATE] * (min(1, spec.loaded_kw / spec.empty_kw) if spec.empty_kw else 1)


def _chargers_in_reach(batteries: Batteries, vehicle: int) -> Array:
    """For each charger, whether the vehicle can get to it, directly or from one to the next."""
    prepared, own, rate = batteries.prepared, batteries.energy.vehicles[vehicle], _least_rate(batteries, vehicle)
    to_ms, load = batteries.chargers.to_ms[prepared.model.profile[vehicle]], prepared.situation.starts[vehicle].load
    first_ms = to_ms[load if load >= 0 else len(prepared.instance.jobs) + vehicle]
    reached, between_ms = (
        (first_ms < FAR) & (rate * first_ms <= own[START] + TOLERANCE_KWH),
        to_ms[batteries.place_of(0) :],
    )
    hops = (between_ms < FAR) & (rate * between_ms <= own[CAPACITY] + TOLERANCE_KWH)
    while (new := hops[reached].any(axis=0) & ~reached).any():
        reached |= new
    return reached


def _most_at_pickups(batteries: Batteries, vehicle: int, in_reach: Array) -> Array:
    """The most that the vehicle can have left at each job's pickup."""
    model, own, rate = batteries.prepared.model, batteries.energy.vehicles[vehicle], _least_rate(batteries, vehicle)
    profile, jobs = model.profile[vehicle], np.arange(len(model.pickup_ms))
    from_ms = batteries.chargers.from_ms[profile, in_reach].min(axis=0, initial=FAR)
    direct_kwh = own[START] - rate * leg_times(model.empty, profile, len(jobs) + vehicle, jobs)
    return np.maximum(direct_kwh, np.where(from_ms < FAR, own[CAPACITY] - rate * from_ms, -np.inf))


def _too_much(batteries: Batteries, job: int, vehicle: int, most_kwh: float, can_charge: bool) -> Impossible:
    instance, spec = batteries.prepared.instance, batteries.spec(vehicle)
    name, use_kwh = instance.vehicles[vehicle].id, batteries.of_jobs(vehicle)[job, USE]
    takes = f"it takes {use_kwh:.4g} kWh and must leave a reserve of {spec.reserve_kwh:g} kWh"
    if use_kwh + spec.reserve_kwh > spec.battery_kwh:
        cause, advice = (
            f"a full battery holds {spec.battery_kwh:g} kWh",
            "Check battery_kwh, the powers and energy_kwh.",
        )
    elif can_charge:
        cause = f"{name} has at most {max(most_kwh, 0):.4g} of its {spec.battery_kwh:g} kWh left when it gets there"
        advice = "Add a charger nearer to the job."
    else:
        start_kwh = batteries.energy.vehicles[vehicle, START]
        cause, advice = (
            f"{name} has only {start_kwh:.4g} kWh, and no charger in reach",
            "Check the table chargers, and charge_kwh.",
        )
    return Impossible(f"Job {instance.jobs[job].id} cannot be done: {takes}, but {cause}", advice, (job,))


def _check_total(batteries: Batteries, working: list[int]) -> None:
    """Refuse more work than these vehicles have energy for, none of which can charge."""
    layers = np.array([batteries.of_jobs(vehicle) for vehicle in working])
    to_do = np.flatnonzero((layers[:, :, FLOOR] >= 0).all(axis=0))  # a box in the air is delivered in any case
    summed_kwh = np.cumsum(layers[:, to_do, USE].min(axis=0))
    needed_kwh = summed_kwh.max(initial=0)
    held_kwh = sum(max(0, batteries.energy.vehicles[v, START] - batteries.spec(v).reserve_kwh) for v in working)
    if needed_kwh > held_kwh + TOLERANCE_KWH:
        raise Impossible(
            f"The fleet runs out: the jobs take at least {needed_kwh:.4g} kWh, the batteries have {held_kwh:.4g} kWh "
            "above their reserves, and no charger is in reach",
            "Check the table chargers, and charge_kwh.",
            tuple(to_do[summed_kwh > held_kwh + TOLERANCE_KWH].tolist()),
        )


def shortfall_error(batteries: Batteries, itineraries: list[Itinerary]) -> Impossible:
    """The error for the best itineraries that were found, some of which fall short."""
    instance, lacks, jobs = batteries.prepared.instance, [], list[int]()
    for vehicle, itinerary in enumerate(itineraries):
        calls = list(calls_of(batteries, vehicle, itinerary))
        if short := [call for call in calls if call.spare_kwh < -TOLERANCE_KWH]:
            jobs += [next(call.item for call in calls[calls.index(short[0]) :] if isinstance(call.item, int))]
            kwh = -short[0].spare_kwh
            lack = f"lacks {kwh:.4g} kWh" if kwh < FAR / 2 else "has no way"
            lacks.append(f"{instance.vehicles[vehicle].id} {lack} for {instance.jobs[jobs[-1]].id}")
    cause = f"No schedule was found in which every battery lasts: in the best, {listing(lacks)}"
    return Impossible(cause, "Add chargers or vehicles, or lower reserve_kwh.", tuple(jobs), proven=False)
