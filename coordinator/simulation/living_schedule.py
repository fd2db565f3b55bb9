"""The living schedule: the routes of all jobs that the last plan had, from which the next search starts."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ...datasets.numbering import NONE, pickup_of
from ...planning.execution.plan_graph import Disruptions
from ...planning.routing.planner import Plan
from ...planning.scheduling.model import PreparedInstance
from ...planning.scheduling.situation import Start


@dataclass
class LivingSchedule:
    """Each list has an item for each vehicle, and is empty before the first plan. Jobs have their shift's numbers."""

    routes: list[list[int]] = field(default_factory=list)
    set_off_ms: list[list[int]] = field(default_factory=list)  # when the vehicle must set off for each of those jobs

    @classmethod
    def of(cls, plan: Plan, prepared: PreparedInstance, jobs: Sequence[int]) -> "LivingSchedule":
        """The schedule of a plan whose jobs have the numbers `jobs` in the whole shift."""
        schedule, empty_ms = cls(), prepared.model.empty_ms
        for vehicle, route in enumerate(plan.schedule.routes.lists()):
            legs = zip([len(jobs) + vehicle, *route], route)
            set_off_ms = [int(plan.schedule.time_ms[pickup_of(job)] - empty_ms[place, job]) for place, job in legs]
            schedule.routes.append([jobs[job] for job in route])
            schedule.set_off_ms.append(set_off_ms)
        return schedule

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
