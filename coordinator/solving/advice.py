"""Notes on what a user might not expect of a result that is right by its weights."""

from collections.abc import Mapping

import numpy as np

from ...datasets.errors import listing
from ...datasets.instance import Instance
from ...datasets.visits import Visits

Cost = Mapping[str, float]

# A part is clearly worse if it exceeds dispatch's times this factor, plus an allowance: in all, or for each that waits.
WORSE_FACTOR = 1.5
ALLOWANCE_S, ALLOWANCE_EACH_S = 60, 10
_SERVICE = {"crane_wait": "cranes wait {} s", "truck_wait": "trucks wait {} s", "lateness": "work is {} s late"}


def worse_parts(instance: Instance, cost: Cost, dispatch: Cost) -> list[str]:
    """Those of the cranes' wait, the trucks' wait and the lateness that are clearly worse than under dispatch."""
    cranes = sum(station.is_crane for station in instance.stations)
    counts = cranes, len(instance.stations) - cranes, sum(job.due_ms is not None for job in instance.jobs)
    return [
        part
        for part, count in zip(_SERVICE, counts)
        if cost[part] > WORSE_FACTOR * dispatch.get(part, cost[part]) + max(ALLOWANCE_S, ALLOWANCE_EACH_S * count)
    ]


def dispatch_notes(instance: Instance, cost: Cost, dispatch: Cost) -> list[str]:
    """A note, with the reason, if the cranes, the trucks or the due times fare clearly worse than under dispatch."""
    parts = worse_parts(instance, cost, dispatch)
    facts = (f"{_SERVICE[part].format(f'{cost[part]:,.0f}')}, against {dispatch[part]:,.0f} s" for part in parts)
    if not parts:
        return []
    return [f"Nearest-vehicle dispatch serves better: here {'; '.join(facts)}. {_why(instance, cost, dispatch, parts)}"]


def _why(instance: Instance, cost: Cost, dispatch: Cost, parts: list[str]) -> str:
    weights = vars(instance.weights)
    if not any(weights[part] for part in parts):
        return f"The weights put no price on {listing(parts)}. If it matters, give it one, and no --objective."
    gains = {part: weight * (dispatch.get(part, cost[part]) - cost[part]) for part, weight in weights.items()}
    gained = max(gains, key=gains.__getitem__)
    saving = f"This result saves {dispatch.get(gained, 0) - cost[gained]:,.0f} s of {gained}"
    if gained == "vehicle_wait" and gains[gained] > 0:
        return (
            f"{saving}, which charges a vehicle for all its idle time up to its last job. "
            "If idle vehicles cost you nothing, give --objective operations."
        )
    if cost["total"] < dispatch["total"]:
        return f"{saving}, which the weights value more. To change that, raise the weight of {listing(parts)}."
    return "Dispatch costs less in all, too: this method found nothing as good with its budget and what it knew."


def off_duty_notes(instance: Instance, visits: Visits) -> list[str]:
    """A note that names the vehicles which are driven after their shifts have ended."""
    late = []
    for number, vehicle in enumerate(instance.vehicles):
        departures_ms = visits.depart_ms[visits.own(number)][:-1]
        if vehicle.until_ms is not None and np.any(departures_ms >= vehicle.until_ms):
            last_s = visits.arrive_ms[visits.own(number)][-1] / 1000
            late.append(f"{vehicle.id} (until {last_s:,.0f} s, though its until_s is {vehicle.until_ms / 1000:,.0f})")
    note = (
        f"Driven after the end of their shifts: {listing(late, len(late))}. "
        "That happens for a late job, on the way to an end, or where others have no way round."
    )
    return [note] if late else []
