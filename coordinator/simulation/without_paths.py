"""A shift as `schedule` sees the world: vehicles go from place to place in the shortest time, and never stop or meet.

That is how an instance without links is simulated. Each leg is one link of its vehicle's orders, so a vehicle finishes
a leg that it has begun.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...datasets.instance import Array, Instance, Job
from ...datasets.numbering import SETDOWN, job_of, kind_of
from ...planning.execution.job_status import NEVER
from ...planning.execution.obstacles import Block, PassableMap
from ...planning.execution.orders import VehicleState
from ...planning.execution.plan_graph import Disruptions
from ...planning.network.quickest_paths import quickest_paths
from ...planning.network.roads import QUICKEST_DRIVE_MS
from ...planning.routing.paths import Leg
from ...planning.routing.planner import Plan, events_of
from ...planning.routing.reservations import FOREVER
from ...planning.routing.traffic import PlannedPaths
from ...planning.scheduling.model import PreparedInstance, Routes
from ...planning.scheduling.schedule import timed


def without_path_rules(instance: Instance) -> Instance:
    """The instance without what only the rules for paths know: stops, locks, clearance, ends and alignments."""

    def unaligned(job: Job) -> Job:
        return job if job.flips is None else replace(job, to_aligned=None)

    spec = replace(instance.spec, accelerate_s=0, decelerate_s=0, lock_radius_m=0, clearance_m=0)
    vehicles = tuple(replace(vehicle, ends=()) for vehicle in instance.vehicles)
    return replace(instance, spec=spec, vehicles=vehicles, jobs=tuple(map(unaligned, instance.jobs)))


class OpenGround(PassableMap):
    """Nothing is in anybody's way. A closed node only keeps vehicles from going there."""

    _has_dead_vehicles = False

    @property
    def has_blocks(self) -> bool:
        return super().has_blocks or self._has_dead_vehicles

    def update(self, states: Sequence[VehicleState], disruptions: Disruptions) -> None:
        closures = ((node, ms) for node, ms in disruptions.closed_ms.items() if ms > disruptions.now_ms)
        self.blocked = {node: Block(ms, f'"{self.map.nodes[node]}" is closed') for node, ms in closures}
        self._causes = {node: block.cause for node, block in self.blocked.items() if block.until_ms >= NEVER}
        self._has_dead_vehicles = max(disruptions.held_ms) >= NEVER

    def reachable_from(self, node: int) -> Array:
        reachable = self._served_from(node)
        reachable[node] = True
        return reachable

    def _served_from(self, node: int) -> Array:
        return np.isin(np.arange(len(self.map.nodes)), list(self._causes), invert=True)


def direct_plan(prepared: PreparedInstance, routes: Routes, whole: Instance) -> Plan:
    """The routes with a leg of one link to each handling. `whole` has the map that is not slowed by the mean noise."""
    instance, schedule, events = prepared.instance, timed(prepared.driven, routes), events_of(routes)
    time_ms, drives = schedule.time_ms.copy(), _drives(instance, events, whole)
    legs, refuges = [], []
    for vehicle, own in zip(instance.vehicles, events):
        node, free_ms, own_legs = vehicle.node, vehicle.ready_ms, list[Leg]()
        for event in own:
            goal, drive_ms = drives[event]
            visits = [[node, free_ms, free_ms]]
            if goal != node:
                visits.append([goal, free_ms + drive_ms, 0])
            if time_ms[event] >= vehicle.ready_ms:  # or else it is the pickup of a box that is in the air
                time_ms[event] = max(time_ms[event], visits[-1][1])
                free_ms = time_ms[event] + instance.handling_ms[event]
            node, visits[-1][2] = goal, free_ms
            own_legs.append(Leg(np.array(visits), time_ms[event], FOREVER))
        legs.append(tuple(own_legs))
        refuges.append(np.array([[node, free_ms, FOREVER]]))
    paths = PlannedPaths(tuple(legs), tuple(refuges))
    return Plan(schedule._replace(time_ms=time_ms), paths, prepared.driven.release_ms)


def _drives(instance: Instance, events: list[list[int]], whole: Instance) -> dict[int, tuple[int, int]]:
    """For each event, its node and the time that its vehicle needs to get there."""
    alike = defaultdict(list)
    for vehicle, profile, own in zip(instance.vehicles, whole.profiles, events):
        nodes = [instance.jobs[job_of(event)].node(kind_of(event)) for event in own]
        for leg in zip(own, [vehicle.node, *nodes], nodes):
            alike[profile, kind_of(leg[0]) == SETDOWN].append(leg)
    drives: dict[int, tuple[int, int]] = {}
    for driver, legs in alike.items():
        numbers, sources, goals = np.array(legs).T
        time_ms, _ = quickest_paths(whole.map_for(*driver), whole.speed_mps(*driver), sources, goals)
        drives |= zip(numbers.tolist(), zip(goals.tolist(), np.maximum(time_ms, QUICKEST_DRIVE_MS).tolist()))
    return drives
