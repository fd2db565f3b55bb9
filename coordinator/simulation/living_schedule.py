"""The living schedule: routes for all known jobs, which the search improves from one replanning to the next.

Only its near part, up to a horizon, gets paths and is committed, as in rolling-horizon collision resolution (Li et al.
2021). The far part is priced all the same, so no plan acts as if the shift ended at the horizon.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...datasets.instance import Instance
from ...datasets.numbering import NONE, pickup_of
from ...planning.charging.itineraries import Stop
from ...planning.execution.job_status import NEVER
from ...planning.execution.plan_graph import Disruptions
from ...planning.network.roads import FAR
from ...planning.network.travel import Travel
from ...planning.routing.leg_order import legs_of, set_off_times
from ...planning.routing.planner import Plan
from ...planning.routing.rolling_horizon import Horizons
from ...planning.scheduling.model import PreparedInstance
from ...planning.scheduling.situation import Situation, Start

HORIZON_JOBS = 0.5  # the horizon is at least as far ahead as so many typical jobs take
RENEWAL_SHARE = 0.25  # of the horizon: how long before it must set off a vehicle gets its next orders
SAMPLED_JOBS = 64
LEAST_HORIZON_MS = 1000


@dataclass
class LivingSchedule:
    """Each list has an item for each vehicle, and is empty before the first plan. Jobs have their shift's numbers."""

    routes: list[list[int]] = field(default_factory=list)
    set_off_ms: list[list[int]] = field(default_factory=list)  # when the vehicle must set off for each of those jobs
    renewal_ms: list[int] = field(default_factory=list)  # when it needs paths for more of its route, or NEVER
    stops: list[list[tuple[int, int, float]]] = field(default_factory=list)  # the next job, the charger and the kWh

    @classmethod
    def of(
        cls, plan: Plan, prepared: PreparedInstance, jobs: Sequence[int], stops: Sequence[Stop] = ()
    ) -> "LivingSchedule":
        """The schedule of a plan whose jobs have the numbers `jobs` in the whole shift. Further ones are `stops`."""
        schedule, model, situation = cls(), prepared.driven, prepared.situation
        times_ms = set_off_times(model, legs_of(model, *plan.schedule.routes), plan.schedule.time_ms)
        margin_ms = int(RENEWAL_SHARE * ((situation.horizon_ms or situation.now_ms) - situation.now_ms))
        for vehicle, route in enumerate(plan.schedule.routes.lists()):
            set_off_ms = times_ms[route].tolist()
            unplanned_ms = set_off_ms[len(plan.paths.legs[vehicle]) // 2 :]
            renewal_ms = NEVER
            if unplanned_ms:
                renewal_ms = max(unplanned_ms[0] - margin_ms, situation.now_ms + margin_ms)
                renewal_ms += -renewal_ms % 1000  # on a unit grid, whole seconds keep the vehicles in step
            schedule.routes.append([jobs[job] for job in route if job < len(jobs)])
            schedule.set_off_ms.append([time_ms for job, time_ms in zip(route, set_off_ms) if job < len(jobs)])
            schedule.renewal_ms.append(renewal_ms)
            schedule.stops.append(_stops_before_jobs(route, jobs, stops))
        return schedule

    def pass_stop(self, vehicle: int) -> None:
        """Forget the vehicle's next stop, at which it has begun to charge."""
        del self.stops[vehicle][:1]

    def stops_before(self, jobs: Sequence[int]) -> list[dict[int, list[Stop]]]:
        """For each vehicle, the stops that come before its jobs, in the numbers of a plan for these jobs."""
        local, found = {job: k for k, job in enumerate(jobs)}, [dict[int, list[Stop]]() for _ in self.stops]
        for own, stops in zip(found, self.stops):
            for job, charger, kwh in stops:
                own.setdefault(local.get(job, NONE), []).append(Stop(charger, kwh))
        return found

    def warm_start(self, jobs: Sequence[int], starts: Sequence[Start], disruptions: Disruptions) -> list[list[int]]:
        """The routes in the numbers of a plan for these jobs, each behind the job that its vehicle carries.

        A vehicle that has broken down gives up the jobs that it should have set off for by the time it is repaired.
        """
        loads = {start.load for start in starts}
        local = {job: k for k, job in enumerate(jobs) if k not in loads}
        routes = [[] if start.load == NONE else [start.load] for start in starts]
        for vehicle, (route, times) in enumerate(zip(self.routes, self.set_off_ms)):
            if (held_ms := disruptions.held_ms[vehicle]) > disruptions.now_ms:
                route = [job for job, set_off_ms in zip(route, times) if set_off_ms >= held_ms]
            if starts[vehicle].works:
                routes[vehicle] += [local[job] for job in route if job in local]
        return routes

    def next_renewal_ms(self, last_handling_ms: Sequence[int]) -> int:
        """When the first vehicle runs short of orders, given when each begins the last handling that it has."""
        return min((max(last_ms, ms) for last_ms, ms in zip(last_handling_ms, self.renewal_ms)), default=NEVER)


def _stops_before_jobs(route: list[int], jobs: Sequence[int], stops: Sequence[Stop]) -> list[tuple[int, int, float]]:
    found, following = [], NONE
    for job in reversed(route):
        if job < len(jobs):
            following = jobs[job]
        else:
            found.append((following, *stops[job - len(jobs)]))
    return found[::-1]


def horizon_ms(instance: Instance, situation: Situation, travel: Travel) -> int | None:
    """Until when the jobs of a remaining instance get paths, or None if all do.

    As many get paths as a rolling horizon would search in a finished plan: all of a short schedule, and ever fewer of
    a longer one. A typical job is taken to last for its handlings, its stops, its loaded leg and an empty leg of the
    same length.
    """
    jobs, vehicles, events = len(instance.jobs), len(instance.vehicles), situation.events
    if not jobs or (coverage := Horizons(jobs, vehicles).coverage) == 1:
        return None
    spec, sample = instance.spec, instance.jobs[:: max(1, len(instance.jobs) // SAMPLED_JOBS)]
    legs = (travel.shortest(np.array([job.origin]), job.destination, job.flips is not None) for job in sample)
    leg_ms = (
        np.mean([time_ms[0] if time_ms[0] < FAR else 0 for time_ms in legs]) + spec.accelerate_ms + spec.decelerate_ms
    )
    job_ms = 2 * (np.mean(instance.handling_ms) + leg_ms)
    ahead = max(HORIZON_JOBS, coverage * jobs / vehicles - 1)  # jobs for each vehicle, beyond the one that it is at
    wanted_ms = sorted(max(events.release_ms[pickup_of(job)], events.due_ms.get(job, 0)) for job in range(jobs))
    further = round((ahead - HORIZON_JOBS) * vehicles)  # so many get paths even if they cannot begin for a long time
    return max([situation.now_ms + max(LEAST_HORIZON_MS, int(ahead * job_ms)), *wanted_ms[:further]])
