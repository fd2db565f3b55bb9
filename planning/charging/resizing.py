"""Fits the stops of long itineraries to their routes again: whether each is needed, and for how much."""

from collections import defaultdict
from collections.abc import Mapping

from ...datasets.numbering import NONE
from ..scheduling.energy import CAPACITY, TOLERANCE_KWH
from .batteries import Batteries
from .itineraries import Itinerary, Stop, calls_of, is_feasible, trimmed

StopsBefore = Mapping[int, list[Stop]]  # one vehicle's stops, by the job that follows them


def kept(batteries: Batteries, vehicle: int, route: list[int], stops_before: StopsBefore) -> Itinerary | None:
    """The route with the stops that came before its jobs in an earlier plan, or None if those will not do.

    If the battery now falls short, the stops take more.
    """
    itinerary: Itinerary = [item for job in route for item in (*stops_before.get(job, ()), job)]
    for position, item in enumerate(itinerary):
        if isinstance(item, Stop):
            lack_kwh = _lack_after(batteries, vehicle, itinerary, position)
            itinerary[position] = item._replace(kwh=item.kwh + lack_kwh)
    return itinerary if is_feasible(batteries, vehicle, itinerary) else None


def _lack_after(batteries: Batteries, vehicle: int, itinerary: Itinerary, position: int) -> float:
    """What the battery lacks from this stop up to the next."""
    lack_kwh = 0.0
    for call in list(calls_of(batteries, vehicle, itinerary))[position + 1 :]:
        lack_kwh = max(lack_kwh, -call.spare_kwh)
        if isinstance(call.item, Stop):
            break
    return lack_kwh if lack_kwh > TOLERANCE_KWH else 0.0


def merged(batteries: Batteries, vehicle: int, itinerary: Itinerary) -> Itinerary:
    """The itinerary without the stops whose energy the others have room for, the smallest first."""
    route = [item for item in itinerary if not isinstance(item, Stop)]
    while True:
        stops, job = list[tuple[int, Stop]](), NONE
        for item in reversed(itinerary):
            if not isinstance(item, Stop):
                job = item
            elif job != NONE:
                stops.insert(0, (job, item))
        for dropped in sorted(range(len(stops)), key=lambda number: stops[number][1].kwh):
            stops_before = defaultdict(list)
            for job, stop in stops[:dropped] + stops[dropped + 1 :]:
                stops_before[job].append(stop)
            if fewer := kept(batteries, vehicle, route, stops_before):
                itinerary = fewer
                break
        else:
            return itinerary


def resized(batteries: Batteries, itineraries: list[Itinerary], leeway: float) -> list[Itinerary]:
    """Only the stops that are needed, each for just enough and this share of the battery more.

    That leeway lets the search change the routes while the stops stay as they are.
    """
    fitted = []
    for vehicle, itinerary in enumerate(itineraries):
        more_kwh, own = leeway * batteries.energy.vehicles[vehicle, CAPACITY], trimmed(batteries, vehicle, itinerary)
        own = [item._replace(kwh=item.kwh + more_kwh) if isinstance(item, Stop) else item for item in own]
        calls = calls_of(batteries, vehicle, own)
        fitted.append(
            [item._replace(kwh=call.gain_kwh) if isinstance(item, Stop) else item for item, call in zip(own, calls)]
        )
    return fitted
