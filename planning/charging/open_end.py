"""Charging for work that a plan does not see yet. Just enough for the known jobs would mean a stop for each new one."""

import numpy as np

from ..network.roads import FAR
from ..scheduling.energy import CAPACITY, FLOOR, START
from .batteries import Batteries
from .itineraries import Itinerary, Stop, calls_of, is_feasible

TOP_UP_SHARE = 0.5  # of its battery: a vehicle that has less after its last job goes to a charger


def with_last_stops_filled(batteries: Batteries, itineraries: list[Itinerary]) -> list[Itinerary]:
    """Each vehicle's last stop takes all that fits."""
    filled = [list(own) for own in itineraries]
    for vehicle, own in enumerate(filled):
        for position, stop in [(k, item) for k, item in enumerate(own) if isinstance(item, Stop)][-1:]:
            own[position] = stop._replace(kwh=batteries.spec(vehicle).battery_kwh)
            own[position] = stop._replace(kwh=list(calls_of(batteries, vehicle, own))[position].gain_kwh)
    return filled


def with_top_ups(batteries: Batteries, itineraries: list[Itinerary]) -> list[Itinerary]:
    """Vehicles that end low go on to fill up, each where its turn comes first. One whose shift has an end does not."""
    prepared, chargers, topped = batteries.prepared, batteries.chargers, list(itineraries)
    waits_ms = np.maximum(chargers.opens_ms - prepared.situation.now_ms, 0)
    for vehicle, (own, start) in enumerate(zip(itineraries, prepared.situation.starts)):
        capacity, level = batteries.energy.vehicles[vehicle, [CAPACITY, START]].tolist()
        place = own[-1] if own else len(prepared.instance.jobs) + vehicle
        assert not isinstance(place, Stop)
        if own:
            level = list(calls_of(batteries, vehicle, own))[-1].spare_kwh + batteries.of_jobs(vehicle)[place, FLOOR]
        if level >= TOP_UP_SHARE * capacity or not start.works or prepared.instance.vehicles[vehicle].until_ms:
            continue
        to_ms = chargers.to_ms[prepared.model.profile[vehicle], place]
        for charger in np.argsort(np.maximum(to_ms, waits_ms)).tolist():
            if to_ms[charger] < FAR and is_feasible(batteries, vehicle, longer := [*own, Stop(charger, capacity)]):
                stop = Stop(charger, list(calls_of(batteries, vehicle, longer))[-1].gain_kwh)
                topped[vehicle] = [*own, stop]
                waits_ms[charger] = max(waits_ms[charger], to_ms[charger]) + batteries.duration_ms(*stop)
                break
    return topped
