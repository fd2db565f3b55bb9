"""The plain rule of fleet managers: below a threshold, go to the nearest charger and fill the battery.

A vehicle also goes when it could not finish its route otherwise, so the rule fails only where no stops would do.
"""

import numpy as np

from ...datasets.instance import Array
from ...datasets.numbering import NONE
from ..network.roads import FAR
from ..scheduling.energy import ARRIVAL, CAPACITY, FLOOR, RATE, START, TOLERANCE_KWH, UNAVOIDABLE, USE
from ..scheduling.leg_table import leg_times
from .batteries import Batteries
from .itineraries import Itinerary, Stop

THRESHOLD = 0.2  # of the capacity


def by_threshold(
    batteries: Batteries, vehicle: int, route: list[int], threshold: float = THRESHOLD
) -> Itinerary | None:
    """The route with its stops, or None if the vehicle cannot do it however it charges."""
    chargers, model = batteries.chargers, batteries.prepared.model
    own, profile = batteries.energy.vehicles[vehicle], model.profile[vehicle]
    if not route or not own[CAPACITY]:
        return list(route)
    places, rows = [len(model.pickup_ms) + vehicle, *route[:-1]], batteries.of_jobs(vehicle)[route]
    direct_kwh = _kwh(own, leg_times(model.empty, profile, np.array(places), np.array(route)))
    to_kwh, from_kwh = _kwh(own, chargers.to_ms[profile, places]), _kwh(own, chargers.from_ms[profile][:, route].T)
    between_kwh = _kwh(own, chargers.to_ms[profile, batteries.place_of(0) :])
    margin_kwh = own[ARRIVAL] * np.r_[False, rows[:-1, FLOOR] != UNAVOIDABLE]

    # Backwards: what the battery must hold at each pickup, and from which chargers a full one gets it there with that.
    at_pickup, onward, need = np.empty(len(route)), np.empty(to_kwh.shape, np.int64), -np.inf
    for k in reversed(range(len(route))):
        at_pickup[k] = max(need, rows[k, FLOOR]) + rows[k, USE] - TOLERANCE_KWH
        onward[k] = _next_chargers(
            at_pickup[k] + from_kwh[k] <= own[CAPACITY], between_kwh + own[ARRIVAL] <= own[CAPACITY]
        )
        need = min(at_pickup[k] + direct_kwh[k], to_kwh[k, onward[k] != NONE].min(initial=np.inf) + margin_kwh[k])

    itinerary: Itinerary = []
    level = own[START]
    for k, job in enumerate(route):
        leg_kwh, must = direct_kwh[k], level < at_pickup[k] + direct_kwh[k]
        if must or level < threshold * own[CAPACITY]:
            usable = np.flatnonzero((onward[k] != NONE) & (to_kwh[k] + margin_kwh[k] <= level + TOLERANCE_KWH))
            if len(usable):
                waits_ms = np.maximum(chargers.opens_ms[usable] - batteries.prepared.situation.now_ms, 0)
                charger = int(usable[np.maximum(chargers.to_ms[profile, places[k], usable], waits_ms).argmin()])
                itinerary.append(Stop(charger, float(own[CAPACITY])))
                while onward[k, charger] != charger:
                    itinerary.append(Stop(charger := int(onward[k, charger]), float(own[CAPACITY])))
                level, leg_kwh = own[CAPACITY], from_kwh[k, charger]
            elif must:
                return None
        itinerary.append(job)
        level -= leg_kwh + rows[k, USE]
    return itinerary


def _kwh(own: Array, empty_ms: Array) -> Array:
    return np.where(empty_ms < FAR, own[RATE] * empty_ms, np.inf)


def _next_chargers(is_last: Array, in_range: Array) -> Array:
    """For each charger, the next on a way with the fewest hops to one of the last: itself if it is one, or NONE."""
    onward, reached = np.where(is_last, np.arange(len(is_last)), NONE), np.flatnonzero(is_last)
    while len(reached) and (onward == NONE).any():
        hops = in_range[:, reached] & (onward == NONE)[:, None]
        sources = np.flatnonzero(hops.any(axis=1))
        onward[sources], reached = reached[hops[sources].argmax(axis=1)], sources
    return onward
