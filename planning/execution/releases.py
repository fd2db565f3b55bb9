"""A plan as releases without times: each lets a vehicle drive some way, once certain others have got far enough."""

import networkx as nx

from ...datasets.errors import NoPlanError, listing
from ...datasets.formats.vda5050 import Release, Releases
from ...datasets.results.timetable import Timetable
from ..network.roads import build_roads
from ..scheduling.events import build_events
from .lock_order import Visits, lock_order
from .orders import visit_at


def releases_of(times: Timetable) -> Releases:
    """A vehicle reports the nodes that it reaches, so a release waits for whole links, not for half-way points.

    Each release waits only for moves that the plan has before its own first one. So nobody waits for ever.
    """
    roads, visits = build_roads(times.instance.map, times.instance.spec), Visits.of(times.trajectories)
    waits_for: dict[int, list[int]] = {}
    for left, entered in lock_order(roads, visits).tolist():
        waits_for.setdefault(entered, []).append(left)
    handover_ms, vehicle, first = visits.handover_ms.tolist(), visits.vehicle.tolist(), visits.first.tolist()
    at_once = nx.DiGraph((a, b) for b, moves in waits_for.items() for a in moves if handover_ms[a] == handover_ms[b])
    for ring in (ring for ring in nx.strongly_connected_components(at_once) if len(ring) > 1):
        names = listing(times.instance.vehicles[vehicle[visit]].id for visit in sorted(ring))
        raise NoPlanError(
            f"At {handover_ms[min(ring)] / 1000} s {names} must move in the same instant, "
            "which orders without times cannot ensure. Plan again with another seed."
        )
    releases = Releases([], [], _triggers(times))
    for number, (trajectory, events) in enumerate(zip(times.trajectories, times.events)):
        drives, begins_ms = [Release(0, 0, {})], 0
        for visit in range(first[number] + 1, first[number + 1]):
            if any(handover_ms[left] >= begins_ms for left in waits_for.get(visit, ())):
                drives.append(Release(0, int(visits.depart_ms[visit - 1]), {}))
                begins_ms = handover_ms[visit]
            for left in waits_for.get(visit, ()):
                drives[-1].waits_for[vehicle[left]] = left - first[vehicle[left]]
            drives[-1].last = visit - first[number]
        releases.drives.append(drives)
        releases.handlings.append({})
        for event in events:
            releases.handlings[-1].setdefault(visit_at(trajectory, times.begin_ms[event]), []).append(event)
    return releases


def _triggers(times: Timetable) -> dict[int, list[int]]:
    """The order of two handlings at one node is kept by its lock, and a station with buffers keeps its own turns."""
    instance, triggers = times.instance, dict[int, list[int]]()
    driver = {event: vehicle for vehicle, events in enumerate(times.events) for event in events}
    for before, after, _ in build_events(instance).arcs:
        if before in driver and after in driver and driver[before] != driver[after]:
            nodes = {instance.jobs[event // 2].node(event % 2) for event in (before, after)}
            if len(nodes) > 1:
                triggers.setdefault(after, []).append(before)
    return triggers
