"""Decides what a vehicle does with a box that can no longer be delivered.

It puts the box back where it picked it up, and works on. It keeps the box instead if that place cannot be reached, or
if other jobs build on the pickup, as a crane's next boxes do: then it can still finish the job after a `resume`. But
when the other jobs cannot be done without that vehicle, it gets rid of the box in any case.
"""

from collections.abc import Collection, Sequence

from ...datasets.numbering import NONE, pickup_of
from .job_status import NEVER, JobStatus
from .obstacles import PassableMap
from .orders import VehicleState
from .plan_graph import Disruptions


class PutBacks:
    """The undeliverable boxes of one replanning."""

    def __init__(
        self, status: JobStatus, states: Sequence[VehicleState], disruptions: Disruptions, passable: PassableMap
    ) -> None:
        self._status, self._passable, self._now_ms = status, passable, disruptions.now_ms
        self._states = {vehicle: states[vehicle] for vehicle, ms in enumerate(disruptions.held_ms) if ms < NEVER}
        self._insisted = set(status.record.returning)  # the jobs whose boxes must go
        self._stranded = set[int]()  # the jobs whose boxes were found not to get back to their origins

    def places(self, jobs: Collection[int]) -> dict[int, int]:
        """For each box that is to be put back while these jobs are done, its job and the node where it is left."""
        instance, carried = self._status.instance, self._undeliverable()
        keepers = {vehicle for vehicle, job in carried.items() if not self._goes_back(vehicle, job)}
        others = [instance.vehicles[vehicle] for vehicle in self._states if vehicle not in keepers]
        for job in (instance.jobs[number] for number in jobs) if keepers else ():
            if not any(job.allows(vehicle) for vehicle in others):
                self._insisted.update(carried[v] for v in keepers if job.allows(instance.vehicles[v]))
        return {
            job: instance.jobs[job].origin if self._can_return(vehicle, job) else self._states[vehicle].node
            for vehicle, job in carried.items()
            if vehicle not in keepers or job in self._insisted
        }

    def reconsider(self, failed: Collection[int], places: dict[int, int]) -> bool:
        """Learn that no plan was found for the `failed` jobs with these places. Returns whether to try again."""
        if stranded := set(failed).intersection(places) - self._stranded:
            self._stranded |= stranded
            return True
        kept = set(self._undeliverable().values()) - places.keys() - self._insisted
        self._insisted |= kept
        return bool(kept)

    def _undeliverable(self) -> dict[int, int]:
        loads = {vehicle: state.load for vehicle, state in self._states.items() if state.load != NONE}
        return {vehicle: job for vehicle, job in loads.items() if self._status.is_lost(job)}

    def _can_return(self, vehicle: int, job: int) -> bool:
        reachable = self._passable.reachable_from(self._states[vehicle].node)
        return job not in self._stranded and reachable[self._status.instance.jobs[job].origin]

    def _goes_back(self, vehicle: int, job: int) -> bool:
        status = self._status
        followers = {status.rules.job_of(event) for event in status.rules.followers(pickup_of(job))}
        builds_on = any(status.known_ms[other] <= self._now_ms and not status.is_lost(other) for other in followers)
        return self._can_return(vehicle, job) and not builds_on
