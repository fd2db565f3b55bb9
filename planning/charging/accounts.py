"""What a vehicle is told of each handling in its orders, so that it can keep its own account of its battery."""

from collections.abc import Iterator
from typing import NamedTuple

from ...datasets.instance import Instance
from ...datasets.numbering import NONE
from ..scheduling.energy import ARRIVAL, FLOOR, KIND
from ..scheduling.leg_table import leg_times
from ..scheduling.timing import Model

SPENDABLE_SHARE = 0.5  # of what a plan keeps back: if more would go on detours and delays, the vehicle reports it


class Entry(NamedTuple):
    """The fields of a `Handling` that have these names."""

    kwh: float = 0
    shortest_ms: int = NONE
    low_kwh: float = 0


def entries_of(instance: Instance, model: Model, vehicle: int, route: list[int]) -> Iterator[Entry]:
    """An entry for each pickup and set-down of a route, in an instance that has its stops as jobs."""
    own, profile, spec = model.energy.vehicles[vehicle], int(model.profile[vehicle]), instance.specs[vehicle]
    floors_kwh = model.energy.jobs[int(own[KIND]), :, FLOOR]
    for place, number in zip([len(instance.jobs) + vehicle, *route], route):
        job, empty_ms = instance.jobs[number], int(leg_times(model.empty, profile, place, number))
        if job.charge_kwh is None:
            yield Entry(0.0, empty_ms, 0.0)
        else:
            yield Entry(float(job.charge_kwh), empty_ms, float((1 - SPENDABLE_SHARE) * own[ARRIVAL]))
        job_kwh = spec.job_kwh if job.energy_kwh is None else job.energy_kwh
        low_kwh = float(floors_kwh[number] - SPENDABLE_SHARE * own[ARRIVAL])
        yield Entry(-job_kwh, int(model.loaded_ms[profile, number]), low_kwh)
