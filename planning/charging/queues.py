"""Queues at chargers, which a plan has and a schedule has not.

Stops are dealt out to the chargers so that few vehicles wait. Each charger then serves its stops in a fixed order,
which the search sees like any other rule between jobs.
"""

from itertools import pairwise

import numpy as np

from ..network.roads import FAR
from ..scheduling.energy import RATE
from .batteries import Batteries
from .itineraries import Itinerary, Stop, calls_of, is_feasible, timed_with_stops

Turn = tuple[int, int]  # a stop, as its vehicle and its position in the itinerary
CHANGEOVER_STOPS = 2  # the next vehicle is plugged in after the time of so many stops and starts


def dealt_out(batteries: Batteries, itineraries: list[Itinerary]) -> tuple[list[Itinerary], list[tuple[Turn, Turn]]]:
    """Give each stop in turn the charger from which its vehicle gets to its next job soonest.

    Also returns the pairs of stops that follow each other at a charger. A job must come after each stop.
    """
    itineraries, chargers = [list(own) for own in itineraries], batteries.chargers
    turns = [(v, k) for v, own in enumerate(itineraries) for k, item in enumerate(own) if isinstance(item, Stop)]
    charges = timed_with_stops(batteries, batteries.prepared.driven, itineraries)[1]
    free_ms, queues = chargers.opens_ms.astype(float), [list[Turn]() for _ in chargers.opens_ms]
    for begin_ms, (vehicle, position) in sorted(zip((charge.begin_ms for charge in charges), turns, strict=True)):
        own, profile = itineraries[vehicle], batteries.prepared.model.profile[vehicle]
        (stop, place, to_ms, *_), (then, _, from_ms, *_) = list(calls_of(batteries, vehicle, own))[position:][:2]
        assert isinstance(stop, Stop)
        begins_ms = np.maximum(free_ms, begin_ms - to_ms + chargers.to_ms[profile, place])
        if not isinstance(then, Stop):
            ways_ms = chargers.to_ms[profile, place] + chargers.from_ms[profile, :, then]
            kwh = stop.kwh + batteries.energy.vehicles[vehicle, RATE] * np.maximum(ways_ms - to_ms - from_ms, 0)
            ends_ms = begins_ms + chargers.setup_ms + kwh * chargers.ms_per_kwh + chargers.from_ms[profile, :, then]
            most_ms = FAR - 1 if free_ms[stop.charger] > begin_ms else to_ms + from_ms  # only a wait is worth a detour
            options = (Stop(k, float(kwh[k])) for k in np.argsort(ends_ms).tolist() if ways_ms[k] <= most_ms)
            head, tail = own[:position], own[position + 1 :]
            own[position] = stop = next(
                (s for s in options if is_feasible(batteries, vehicle, [*head, s, *tail])), stop
            )
        if duration_ms := batteries.duration_ms(*stop):
            free_ms[stop.charger] = begins_ms[stop.charger] + duration_ms + changeover_ms(batteries)
            queues[stop.charger].append((vehicle, position))
    return itineraries, [(a, b) for queue in queues for a, b in pairwise(queue)]


def changeover_ms(batteries: Batteries) -> int:
    return CHANGEOVER_STOPS * batteries.chargers.braking_ms
