"""The rest of a shift as an instance of its own, which the search and the planner take like any other."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...datasets.instance import Instance, Vehicle
from ...datasets.numbering import NONE, PICKUP
from ..network.roads import Roads, build_roads
from ..network.travel import RoadNetwork, Travel
from ..scheduling.situation import Situation, Start
from .job_status import NEVER, Window
from .orders import Orders, VehicleState
from .plan_graph import Disruptions


def slowed(instance: Instance, noise: float) -> Instance:
    """The instance with links and handlings as long as they are on average under this noise."""
    if not noise:
        return instance
    links, spec, factor = instance.map.links.copy(), instance.spec, 1 + noise
    links[:, 2] = links[:, 2] * factor
    spec = replace(spec, pickup_s=spec.pickup_s * factor, setdown_s=spec.setdown_s * factor)
    return replace(instance, map=replace(instance.map, links=links), spec=spec)


def blocked_nodes(
    instance: Instance, roads: Roads, states: list[VehicleState], disruptions: Disruptions
) -> dict[int, tuple[int, str]]:
    """The nodes that no vehicle can drive to just now: until when, and why."""
    name = instance.map.nodes
    blocks = [(until_ms, node, f'"{name[node]}" is closed') for node, until_ms in disruptions.closed_ms.items()]
    for vehicle, state, until_ms in zip(instance.vehicles, states, disruptions.held_ms):
        locked = roads.locked[roads.first_lock[state.node] : roads.first_lock[state.node + 1]].tolist()
        blocks += [(until_ms, node, f'{vehicle.id} has broken down at "{name[state.node]}"') for node in locked]
    return {node: (until_ms, why) for until_ms, node, why in sorted(blocks) if until_ms > disruptions.now_ms}


class Passable:
    """The map that plans are made on. It lacks the links into the nodes that are blocked for good."""

    def __init__(self, instance: Instance) -> None:
        self.map, self._whole, self._spec = instance.map, instance.map, instance.spec
        self._travel = self._exact = Travel(build_roads(instance.map, instance.spec))
        self._gone: tuple[list[int], list[int]] = [], []
        self._part = np.zeros(len(instance.map.nodes), int)  # nodes of one part can all reach each other

    def block(self, entries: list[int], exits: list[int]) -> None:
        """Take away the links that lead into some nodes, and out of some."""
        if (entries, exits) != self._gone:
            links, self._gone = self._whole.links, (entries, exits)
            links = links[~np.isin(links[:, 1], entries) & ~np.isin(links[:, 0], exits)]
            self.map = replace(self._whole, links=links)
            self._exact = Travel(build_roads(self.map, self._spec))
            graph = csr_array((np.ones(len(links)), tuple(links[:, :2].T.astype(np.int32))), (len(self._part),) * 2)
            self._part = connected_components(graph, connection="strong")[1]

    def network(self, goals: set[int], starts: list[int]) -> RoadNetwork:
        """Unless these places are cut off from each other, the times on the whole map will do, and they are known."""
        for travel in (self._travel, self._exact):
            travel.keep_only(goals)
        connected = len(set(self._part[[*goals, *starts]].tolist())) <= 1
        return RoadNetwork(self._exact.roads, self._travel if connected else self._exact, self._travel.roads)


def remaining_instance(
    instance: Instance,
    window: Window,
    orders: list[Orders],
    disruptions: Disruptions,
    blocked: dict[int, tuple[int, str]],
    last: bool,
) -> tuple[Instance, Situation]:
    """The window's jobs, for the vehicles as they stand. Idling so far counts only if it is the `last`."""
    local = {job: k for k, job in enumerate(window.jobs)}
    jobs, vehicles, starts, routes = [instance.jobs[job] for job in window.jobs], [], [], []
    for vehicle, held, held_ms in zip(instance.vehicles, orders, disruptions.held_ms):
        state, load = held.state, local.get(held.state.load, NONE)
        free_ms = max(disruptions.now_ms, held_ms * (held_ms < NEVER))
        start, ready_ms = _start(instance, state, load, free_ms)
        works = held_ms < NEVER and (load != NONE or state.load == NONE)
        vehicles.append(Vehicle(vehicle.id, state.node, ready_ms))
        starts.append(start._replace(works=works, duty_ms=state.finish_ms if last else ready_ms))
        route = [
            local[handling.event // 2]
            for handling in held.handlings
            if handling.event % 2 and handling.event // 2 in local
        ]
        routes.append(route if works and held_ms <= disruptions.now_ms else [load] * (load != NONE))
        if load != NONE:
            aligned = None if jobs[load].from_aligned is None else jobs[load].from_aligned != state.turned
            jobs[load] = replace(jobs[load], origin=state.node, from_aligned=aligned)
    taken = {vehicle.node for vehicle in vehicles}
    closed_ms = {
        node: until_ms for node, until_ms in disruptions.closed_ms.items() if disruptions.now_ms < until_ms < NEVER
    }
    events = replace(window.events, release_ms=window.events.release_ms.copy())
    for k, job in enumerate(jobs):
        for end in (0, 1):
            until_ms = blocked.get(job.node(end), (0,))[0]
            if until_ms < NEVER and not (end == PICKUP and any(start.load == k for start in starts)):
                events.not_before(2 * k + end, until_ms)
    part = replace(instance.only(window.jobs), vehicles=tuple(vehicles), jobs=tuple(jobs))
    return part, Situation(events, starts, {node: ms for node, ms in closed_ms.items() if node not in taken}, routes)


def _start(instance: Instance, state: VehicleState, load: int, free_ms: int) -> tuple[Start, int]:
    spec, ready_ms = instance.spec, max(state.leave_ms, free_ms)
    rolling = ready_ms < state.arrive_ms + spec.decelerate_ms + spec.accelerate_ms
    stands_ms = (
        max(state.stands_ms, free_ms) if load == NONE else ready_ms - spec.handling_ms[PICKUP] - spec.accelerate_ms
    )
    return Start(stands_ms, ready_ms, state.came_from if rolling else NONE, load), ready_ms
