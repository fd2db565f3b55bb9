"""Routes with their charging stops: their batteries' levels, their times and their cost."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import pickup_of, setdown_of
from ..network.roads import FAR
from ..scheduling.energy import ARRIVAL, CAPACITY, FLOOR, RATE, START, TOLERANCE_KWH, UNAVOIDABLE, USE
from ..scheduling.leg_table import leg_times
from ..scheduling.model import Routes
from ..scheduling.schedule import Schedule, timed
from ..scheduling.terms import TRAVEL, VEHICLE_WAIT
from ..scheduling.timing import Model
from .batteries import Batteries


class Stop(NamedTuple):
    """A stop at a charger, for so much energy or as much of it as fits."""

    charger: int
    kwh: float


Itinerary = list[int | Stop]  # one vehicle's jobs and stops, in turn


class Call(NamedTuple):
    """A job or a stop, as its vehicle gets to it."""

    item: int | Stop
    place: int  # where the vehicle comes from
    empty_ms: int  # the shortest time from there
    spare_kwh: float  # what is left above the floor: after the job, or on reaching the charger
    gain_kwh: float  # what fits of a stop's energy


def routes_of(itineraries: list[Itinerary]) -> Routes:
    """The jobs alone."""
    return Routes.of([[item for item in own if not isinstance(item, Stop)] for own in itineraries])


def calls_of(batteries: Batteries, vehicle: int, itinerary: Itinerary) -> Iterator[Call]:
    """Follow the vehicle's battery along its itinerary."""
    own, jobs = batteries.energy.vehicles[vehicle].tolist(), batteries.of_jobs(vehicle)
    level, is_committed = own[START], True
    for item, place, empty_ms in zip(itinerary, *_legs(batteries, vehicle, itinerary)):
        level -= own[RATE] * empty_ms if empty_ms < FAR else FAR
        if isinstance(item, Stop):
            gain = max(0.0, min(item.kwh, own[CAPACITY] - level))
            yield Call(item, place, empty_ms, level - (0 if is_committed else own[ARRIVAL]), gain)
            level, is_committed = level + gain, False
        else:
            level, is_committed = level - jobs[item, USE], jobs[item, FLOOR] == UNAVOIDABLE
            yield Call(item, place, empty_ms, level - jobs[item, FLOOR], 0)


def _legs(batteries: Batteries, vehicle: int, itinerary: Itinerary) -> tuple[list[int], list[int]]:
    """The place that each item's empty leg leaves, and its shortest time."""
    model, chargers = batteries.prepared.model, batteries.chargers
    profile, first_charger = int(model.profile[vehicle]), batteries.place_of(0)
    ends = (batteries.place_of(item.charger) if isinstance(item, Stop) else item for item in itinerary)
    places = np.array([len(model.pickup_ms) + vehicle, *ends])
    tails, heads, empty_ms = places[:-1], places[1:], np.empty(len(itinerary), np.int64)
    to_stop, from_stop = heads >= first_charger, (tails >= first_charger) & (heads < first_charger)
    plain = ~(to_stop | from_stop)
    empty_ms[to_stop] = chargers.to_ms[profile, tails[to_stop], heads[to_stop] - first_charger]
    empty_ms[from_stop] = chargers.from_ms[profile, tails[from_stop] - first_charger, heads[from_stop]]
    empty_ms[plain] = leg_times(model.empty, profile, tails[plain], heads[plain])
    return tails.tolist(), empty_ms.tolist()


def is_feasible(batteries: Batteries, vehicle: int, itinerary: Itinerary) -> bool:
    """Whether the battery stays above all its floors."""
    return all(call.spare_kwh >= -TOLERANCE_KWH for call in calls_of(batteries, vehicle, itinerary))


def trimmed(batteries: Batteries, vehicle: int, itinerary: Itinerary) -> Itinerary:
    """A feasible itinerary without the stops and the energy that it can spare. Nothing in it gets later."""
    itinerary = list(itinerary)
    for position in reversed([k for k, item in enumerate(itinerary) if isinstance(item, Stop)]):
        without = itinerary[:position] + itinerary[position + 1 :]
        if is_feasible(batteries, vehicle, without):
            itinerary = without
            continue
        call, *later = list(calls_of(batteries, vehicle, itinerary))[position:]
        assert isinstance(call.item, Stop)
        is_swap = not batteries.chargers.ms_per_kwh[call.item.charger]
        spare_kwh = 0 if is_swap else _spare_kwh(later)
        itinerary[position] = call.item._replace(kwh=call.gain_kwh - min(spare_kwh, call.gain_kwh))
    return itinerary


def _spare_kwh(calls: list[Call]) -> float:
    """How much less the battery could have before these calls."""
    return max(0.0, min(call.spare_kwh for call in calls))


class Charge(NamedTuple):
    """A stop with its times."""

    vehicle: int
    charger: int
    begin_ms: int
    end_ms: int
    kwh: float


def timed_with_stops(
    batteries: Batteries, model: Model, itineraries: list[Itinerary], time_ms: Array | None = None
) -> tuple[Schedule, list[Charge]]:
    """The jobs at the given times or else at their earliest, with the cost of the stops; and each stop at its earliest.

    A stop counts as a delay of the leg that it interrupts. One that no job follows is left out.
    """
    chargers, delay_ms, detour_ms = batteries.chargers, model.delay_ms.copy(), 0
    release_ms, found = model.release_ms.copy(), []
    for vehicle, itinerary in enumerate(itineraries):
        profile = int(model.profile[vehicle])
        for stops, call in _stops_before_jobs(batteries, vehicle, itinerary):
            place, job = stops[0].place, call.item
            assert not isinstance(job, Stop)
            idle_ms = chargers.ready_ms[vehicle] - model.ready_ms[vehicle] if place >= len(model.pickup_ms) else 0
            last_leg_ms = call.empty_ms + chargers.braking_ms
            taken_ms = idle_ms + _charges(batteries, vehicle, stops, 0, heed_closures=False)[-1].end_ms + last_leg_ms
            delay_ms[pickup_of(job)] += taken_ms - leg_times(model.approach, profile, place, job)
            earliest_ms = _charges(batteries, vehicle, stops, 0)[-1].end_ms + last_leg_ms
            release_ms[pickup_of(job)] = max(release_ms[pickup_of(job)], earliest_ms)
            detour_ms += sum(own.empty_ms for own in (*stops, call)) - int(leg_times(model.empty, profile, place, job))
            found.append((vehicle, stops))
    schedule = timed(model._replace(delay_ms=delay_ms, release_ms=release_ms), routes_of(itineraries), time_ms)
    charges = []
    for vehicle, stops in found:
        place = stops[0].place
        is_start = place >= len(model.pickup_ms)
        free_ms = (
            chargers.ready_ms[vehicle] if is_start else schedule.time_ms[setdown_of(place)] + model.setdown_ms[place]
        )
        charges += _charges(batteries, vehicle, stops, int(free_ms))
    schedule.parts_ms[[TRAVEL, VEHICLE_WAIT]] += detour_ms, -detour_ms
    total = schedule.total + (model.weights[TRAVEL] - model.weights[VEHICLE_WAIT]) * detour_ms / 1000
    return schedule._replace(total=float(total)), charges


def _stops_before_jobs(batteries: Batteries, vehicle: int, itinerary: Itinerary) -> Iterator[tuple[list[Call], Call]]:
    """Each run of stops, with the job that follows it."""
    stops: list[Call] = []
    for call in calls_of(batteries, vehicle, itinerary):
        if isinstance(call.item, Stop):
            stops.append(call)
        elif stops:
            yield stops, call
            stops = []


def _charges(
    batteries: Batteries, vehicle: int, stops: list[Call], free_ms: int, heed_closures: bool = True
) -> list[Charge]:
    """A run of stops at its earliest, for a vehicle that sets off at `free_ms`."""
    charges = []
    for stop, _, empty_ms, _, kwh in stops:
        assert isinstance(stop, Stop)
        opens_ms = int(batteries.chargers.opens_ms[stop.charger]) * heed_closures
        begin_ms = max(free_ms + empty_ms + batteries.chargers.braking_ms, opens_ms)
        free_ms = begin_ms + batteries.duration_ms(stop.charger, kwh)
        charges.append(Charge(vehicle, stop.charger, begin_ms, free_ms, kwh))
    return charges
