"""What closures and broken-down vehicles do to the map, and which jobs they make impossible.

Links that are closed for good go, as do those into nodes that are blocked for good. Reachability is then found by
breadth-first search, once for each strongly connected component that is asked about.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_bipartite_matching

from ...datasets.errors import listing
from ...datasets.instance import Array, Instance, Job, Map, Vehicle
from ...datasets.numbering import NONE
from ..network.roads import FAR, Roads, build_roads, locked_by
from ..network.travel import DirectTravel, RoadNetwork, Travel, map_of_all, views_of
from ..network.zones import HEAD, Zones, conflicts_of
from .job_status import NEVER, JobStatus
from .orders import VehicleState
from .plan_graph import Disruptions

MOST_BLOCKS_NAMED = 3


class Block(NamedTuple):
    """Why no vehicle can drive to a node, and until when."""

    until_ms: int
    cause: str


def _blocked_nodes(
    instance: Instance, roads: Roads, states: Sequence[VehicleState], disruptions: Disruptions
) -> dict[int, Block]:
    """The nodes that are closed, or locked by a vehicle that has broken down, each with its longest block."""
    names = instance.map.nodes
    blocks = [(Block(ms, f'"{names[node]}" is closed'), node) for node, ms in disruptions.closed_ms.items()]
    for vehicle, state, until_ms in zip(instance.vehicles, states, disruptions.held_ms):
        if until_ms > disruptions.now_ms:
            block = Block(until_ms, f'{vehicle.id} has broken down at "{names[state.node]}"')
            blocks += [(block, node) for node in locked_by(roads, state.node).tolist()]
    return {node: block for block, node in sorted(blocks) if block.until_ms > disruptions.now_ms}


def _barred_links(zones: Zones, links: Array, standing: list[int]) -> Array:
    """For each link: whether it leaves one of these nodes, or passes within the clearance of a vehicle there."""
    nodes = len(zones.first) - 1
    rows = np.array([zone for node in standing for zone in conflicts_of(zones, node)], np.int64) - nodes
    tails = np.searchsorted(zones.first, rows, "right") - 1
    too_close = np.isin(links[:, 0] * nodes + links[:, 1], tails * nodes + zones.rows[rows, HEAD])
    return too_close | np.isin(links[:, 0], standing)


class _Reach:
    """Which nodes of a map are joined by a path."""

    def __init__(self, road_map: Map) -> None:
        tails, heads = road_map.links[:, :2].T.astype(np.int32)
        self._graph = csr_array((np.ones(len(tails)), (tails, heads)), (len(road_map.nodes),) * 2)
        self._component = connected_components(self._graph, connection="strong")[1]
        self._found: dict[tuple[int, bool], Array] = {}

    def onward(self, node: int, backwards: bool = False) -> Array:
        """For each node, whether a path leads there from this one, or `backwards` from there to this one."""
        key = self._component[node], backwards
        if key not in self._found:
            graph, found = self._graph.T if backwards else self._graph, np.zeros(len(self._component), bool)
            found[breadth_first_order(graph, node, return_predecessors=False)] = True
            self._found[key] = found
        return self._found[key]


class _EstimatedTravel(Travel):
    """The times on the whole map, except that there is none where blocks leave no path.

    They lack the detours round the blocks, but they stay cached, so a new block does not delay the repair.
    """

    reach: _Reach | None = None

    def between(self, sources: Array, goal: int) -> tuple[Array, Array]:
        time_ms, turns = super().between(sources, goal)
        if self.reach:
            time_ms[~self.reach.onward(goal, backwards=True)[sources]] = FAR
        return time_ms, turns


class PassableMap:
    """The map that plans are made on. It lacks the links that are blocked for good.

    `roads` have the locks and zones. They are those of `map_of_all`, for this instance or for one with quicker links.
    """

    def __init__(self, instance: Instance, roads: Roads) -> None:
        self.map, self._instance = instance.map, instance
        self.blocked: dict[int, Block] = {}
        views, view_of = views_of(instance)
        self._views, self._roads, self._reach = [view.map for view in views], roads, _Reach(map_of_all(instance))
        own_roads = [build_roads(view, instance.spec, roads) for view in self._views]
        travels: list[Travel] = [
            DirectTravel(own, view) if view.map.distance else _EstimatedTravel(own)
            for own, view in zip(own_roads, views)
        ]
        self._network = RoadNetwork(roads, view_of, own_roads, travels)
        self._removed: tuple[list[int], list[int], list[tuple[int, int]]] = [], [], []
        self._causes: dict[int | tuple[int, int], str] = {}  # of each node and link that is blocked for good

    @property
    def has_blocks(self) -> bool:
        """Whether any node or link is blocked for good."""
        return bool(self._causes)

    def update(self, states: Sequence[VehicleState], disruptions: Disruptions) -> None:
        """Find the blocked nodes. A vehicle that has broken down for good also bars the links that pass it."""
        self.blocked = _blocked_nodes(self._instance, self._roads, states, disruptions)
        nodes = sorted(node for node, block in self.blocked.items() if block.until_ms >= NEVER)
        closed = sorted(link for link, until_ms in disruptions.closed_links_ms.items() if until_ms >= NEVER)
        self._causes = {node: self.blocked[node].cause for node in nodes}
        self._causes |= {(a, b): f'the link "{self.map.nodes[a]}>{self.map.nodes[b]}" is closed' for a, b in closed}
        dead_ends = [state.node for state, until_ms in zip(states, disruptions.held_ms) if until_ms >= NEVER]
        if (removed := (nodes, dead_ends, closed)) != self._removed:
            self._removed = removed
            self.map = self._open_part(self._instance.map)
            views = [self._open_part(view) for view in self._views]
            self._reach = _Reach(Map.quickest_of(views))
            own_roads = [build_roads(view, self._instance.spec, self._roads) for view in views]
            self._network = self._network._replace(own_roads=own_roads)
            for travel, whole, view in zip(self._network.travels, self._views, views):
                if isinstance(travel, _EstimatedTravel):
                    travel.reach = _Reach(view) if len(view.links) < len(whole.links) else None

    def _open_part(self, road_map: Map) -> Map:
        links, (nodes, dead_ends, closed) = road_map.links, self._removed
        kept = ~np.isin(links[:, 1], nodes) & ~_barred_links(self._roads.zones, links, dead_ends)
        for link in closed:
            kept &= (links[:, :2] != link).any(axis=1)
        return road_map.with_links(kept)

    def _reachable_when_empty(self, vehicle: int, node: int) -> Array:
        reach = getattr(self._network.travel(vehicle, loaded=False), "reach", None)
        return (reach or self._reach).onward(node)

    def reachable_from(self, node: int) -> Array:
        """For each node, whether a path leads there from this one."""
        return self._reach.onward(node)

    def usable_ends(self, vehicles: Sequence[Vehicle]) -> list[tuple[int, ...]]:
        """The ends that each vehicle can reach. If too few are left for all, a maximum matching says who gets none."""
        if not self._causes:
            return [vehicle.ends for vehicle in vehicles]
        ends = [
            tuple(end for end in v.ends if self._reachable_when_empty(k, v.node)[end]) for k, v in enumerate(vehicles)
        ]
        pairs = np.array([(row, end) for row, own in enumerate(ends) for end in own], np.int32).reshape(-1, 2)
        choices = csr_array((np.ones(len(pairs)), tuple(pairs.T)), (len(ends), len(self.map.nodes)))
        matched = maximum_bipartite_matching(choices, perm_type="column")
        return [own if end != NONE else () for own, end in zip(ends, matched)]

    def network(self, goals: set[int]) -> RoadNetwork:
        """The roads and the travel times. Those to nodes other than these goals are forgotten."""
        for travel in self._network.travels:
            travel.keep_only(goals)
        return self._network

    def give_up_cut_off_jobs(self, status: JobStatus, states: Sequence[VehicleState], disruptions: Disruptions) -> None:
        """Give up each open job that a closure or breakdown for good makes impossible, with the reason."""
        if not self.has_blocks:
            return
        instance = status.instance
        carriers = {state.load: vehicle for vehicle, state in enumerate(states) if state.load != NONE}
        alive = [vehicle for vehicle, until_ms in enumerate(disruptions.held_ms) if until_ms < NEVER]
        jobs, facts = status.open_jobs(disruptions.now_ms), status.facts
        served = self._served_from(states[alive[0]].node) if alive else np.zeros(len(self.map.nodes), bool)
        is_sure = served[facts.origin[jobs]] & served[facts.destination[jobs]] & ~facts.is_restricted[jobs]
        for number in jobs[~is_sure | status.lifted(jobs)].tolist():
            job, carrier = instance.jobs[number], carriers.get(number)
            if carrier is None:
                able = (states[v].node for v in alive if job.allows(instance.vehicles[v]))
                reason = self._obstacle_to_job(job, able)
            elif carrier in alive:
                reason = self._obstacle_to_leg(states[carrier].node, job.destination)
            else:
                reason = f"its box is on {instance.vehicles[carrier].id}, which has broken down for good"
            if reason:
                status.give_up(number, reason)

    def _served_from(self, node: int) -> Array:
        """For each node, whether a vehicle can get there from this one, and back."""
        return self._reach.onward(node) & self._reach.onward(node, backwards=True)

    def _obstacle_to_job(self, job: Job, starts: Iterable[int]) -> str | None:
        """`starts` has the nodes of the working vehicles that may do the job."""
        reason = "every vehicle that may do it has broken down for good"
        for start in starts:
            if self.reachable_from(start)[job.origin]:
                return self._obstacle_to_leg(job.origin, job.destination)
            reason = self._no_path("any vehicle that may do it", job.origin)
        return reason

    def _obstacle_to_leg(self, start: int, goal: int) -> str | None:
        return None if self.reachable_from(start)[goal] else self._no_path(f'"{self.map.nodes[start]}"', goal)

    def _no_path(self, start: str, goal: int) -> str:
        if goal in self._causes:
            return f"{self._causes[goal]} for good"
        causes = listing(dict.fromkeys(self._causes.values()), MOST_BLOCKS_NAMED)
        return f'no path leads from {start} to "{self.map.nodes[goal]}" now that {causes} for good'
