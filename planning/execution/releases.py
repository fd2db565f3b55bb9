"""Cuts a plan into releases for vehicles that take orders without times.

A release lets a vehicle drive a short way. It is held back until its planned time, until other vehicles have got out of
the way, and until the handling at its end can begin. This is an action dependency graph (Hönig et al. 2019) in which a
vehicle's consecutive moves are batched. A release waits only for what the plan has earlier, so none waits for ever.
"""

import heapq
from collections import defaultdict
from itertools import pairwise

import networkx as nx

from ...datasets.errors import NoPlanError, listing
from ...datasets.formats.vda5050_index import Hold, Release, VehicleReleases
from ...datasets.numbering import NONE, SETDOWN, event_of, job_of, kind_of, pickup_of, setdown_of
from ...datasets.results.stops import breaks_of
from ...datasets.results.timetable import Charge, Timetable
from ..network.roads import build_roads
from ..scheduling.events import build_events
from .lock_order import Visits, lock_order
from .orders import visit_at

STEP_MS = 30_000  # a release ends at the first node after this much driving, because it cannot be withdrawn


def releases_of(times: Timetable) -> list[VehicleReleases]:
    """Return each vehicle's releases. Raises `NoPlanError` if the plan is safe only when it is driven to the clock."""
    cutter = _Cutter(times)
    fleet = range(len(times.trajectories))
    orders = [cutter.place_work(vehicle) for vehicle in fleet]
    for vehicle in fleet:
        cutter.cut(vehicle, orders[vehicle])
    return orders


class _Cutter:
    """Visits are numbered through all vehicles, as in `Visits`. A *move* has the number of the visit it leads to."""

    def __init__(self, times: Timetable) -> None:
        self._times, self._holds = times, _holds_of(times)
        self._awaited = {job_of(event) for hold in self._holds.values() for event in hold.after}
        self._breaks = set(breaks_of(times.instance))
        visits = Visits.of(times.trajectories)
        order = lock_order(build_roads(times.instance.map, times.instance.spec), visits).tolist()
        _check_order(times, visits, order)
        self._vehicle, self._first = visits.vehicle.tolist(), visits.first.tolist()
        # The times of each move. Both are put off for a move that is held back.
        self._leave_ms = [0, *visits.depart_ms[:-1].tolist()]
        self._arrive_ms = visits.arrive_ms.tolist()
        for first, vehicle in zip(self._first, times.instance.vehicles):
            self._leave_ms[first] = self._arrive_ms[first] = vehicle.ready_ms
        self._waits_for: dict[int, list[int]] = defaultdict(list)
        self._needed_by_ms: dict[int, int] = {}  # when the first move that waits for this one is to begin
        for left, entered in order:
            self._waits_for[entered].append(left)
            leave_ms = self._leave_ms[entered]
            self._needed_by_ms[left] = min(leave_ms, self._needed_by_ms.get(left, leave_ms))
        self._held: dict[int, list[Hold]] = defaultdict(list)  # what each move is held back for

    def place_work(self, vehicle: int) -> VehicleReleases:
        """Find the visit of each handling, break and charge, and decide how the vehicle is kept waiting for them.

        For a handling that has a hold, the vehicle waits one node short, and an order update lets it in. It cannot if
        that would block another vehicle, or if it has other work at the same node first. Then it waits at the node for
        a trigger. Likewise an update ends a break, unless more work follows at its node or another vehicle awaits it.
        """
        orders, steps = VehicleReleases([], {}, []), self._steps(vehicle)
        for (visit, step), (next_visit, _) in pairwise([*steps, (NONE, NONE)]):
            move, hold = self._first[vehicle] + visit, None if isinstance(step, Charge) else self._holds.get(step)
            if hold and hold.stands_ms is not None:
                if next_visit != visit and job_of(hold.event) not in self._awaited:
                    if move + 1 < self._first[vehicle + 1]:
                        self._held[move + 1].append(hold)
                    continue
                orders.triggers.append(hold)
            elif hold:
                is_first = visit not in orders.work
                if hold.ready_ms < self._leave_ms[move] or (is_first and self._put_off(move, hold.ready_ms)):
                    self._held[move].append(hold)
                else:
                    orders.triggers.append(hold)
            orders.work.setdefault(visit, []).append(step)
        return orders

    def _steps(self, vehicle: int) -> list[tuple[int, int | Charge]]:
        """A vehicle's events and charges in their order, each with its visit. A break counts by its set-down alone."""
        times = self._times
        events = [e for e in times.events[vehicle] if job_of(e) not in self._breaks or kind_of(e) == SETDOWN]
        charges = [charge for charge in times.charges if charge.vehicle == vehicle]
        timed: list[list[tuple[int, int | Charge]]] = [
            [(times.begin_ms[event], event) for event in events],
            sorted(((charge.begin_ms + charge.end_ms) // 2, charge) for charge in charges),
        ]
        merged = heapq.merge(*timed, key=lambda pair: pair[0])
        return [(visit_at(times.trajectories[vehicle], time_ms), step) for time_ms, step in merged]

    def _put_off(self, move: int, until_ms: int) -> bool:
        """Let a move begin at this time, unless another vehicle would have to wait for that."""
        arrive_ms = self._arrive_ms[move] + until_ms - self._leave_ms[move]
        if move in self._needed_by_ms and self._needed_by_ms[move] <= arrive_ms:
            return False
        self._leave_ms[move], self._arrive_ms[move] = until_ms, arrive_ms
        return True

    def cut(self, vehicle: int, orders: VehicleReleases) -> None:
        """Fill in `orders.releases`. The work of all vehicles must have been placed."""
        first, spec, releases = self._first[vehicle], self._times.instance.spec, orders.releases
        releases.append(Release(0, self._leave_ms[first], {}, self._held[first]))
        places, driven = [node for node, _, _ in self._times.trajectories[vehicle]], set[frozenset[int]]()
        for move in range(first + 1, self._first[vehicle + 1]):
            visit, leave_ms, since_ms = move - first, self._leave_ms[move], releases[-1].planned_ms
            waits_for, holds = self._waits_for.get(move, ()), self._held.get(move, [])
            stands = leave_ms - self._arrive_ms[move - 1] > spec.decelerate_ms + spec.accelerate_ms
            gives_way = any(self._arrive_ms[other] >= since_ms for other in waits_for)
            link = frozenset(places[visit - 1 : visit + 1])  # some vehicles refuse a message that has an edge twice
            is_full = leave_ms - since_ms >= STEP_MS or link in driven
            if holds or stands or gives_way or is_full or visit - 1 in orders.work:
                releases.append(Release(visit, leave_ms, {}, holds))
                driven.clear()
            driven.add(link)
            release = releases[-1]
            release.last = visit
            for other_move in waits_for:
                other = self._vehicle[other_move]
                release.waits_for[other] = max(other_move - self._first[other], release.waits_for.get(other, 0))


def _check_order(times: Timetable, visits: Visits, order: list[list[int]]) -> None:
    """Refuse an order of passing that cannot be kept by vehicles that report only the nodes they reach."""
    handover_ms = visits.handover_ms.tolist()

    def refusal(moves: list[int], cause: str) -> NoPlanError:
        names = listing(dict.fromkeys(times.instance.vehicles[visits.vehicle[move]].id for move in sorted(moves)))
        when_s = max(handover_ms[move] for move in moves) / 1000
        return NoPlanError(
            f"At {when_s} s {names} {cause}, which orders without times cannot ensure. Plan again with another seed."
        )

    for left, entered in order:
        if handover_ms[left] > handover_ms[entered]:
            raise refusal([left, entered], "keep their clearance only by exact timing")
    at_once = nx.DiGraph((left, entered) for left, entered in order if handover_ms[left] == handover_ms[entered])
    for ring in nx.strongly_connected_components(at_once):
        if len(ring) > 1:
            raise refusal(list(ring), "must move in the same instant")


def _holds_of(times: Timetable) -> dict[int, Hold]:
    """The holds of the handlings that wait for a release time, a station, or another vehicle's handling elsewhere.

    The order of two handlings at one node needs no hold, because the node's lock keeps it. A break has one hold, at
    its end.
    """
    instance, events = times.instance, build_events(times.instance)
    earlier = events.waits_for()
    at_ms = list(times.begin_ms)

    def ready_ms(event: int) -> int:
        return max([events.release_ms[event], *(at_ms[before] + lag_ms for before, lag_ms in earlier[event])])

    def node_of(event: int) -> int:
        return instance.jobs[job_of(event)].node(kind_of(event))

    for turn in range(len(at_ms), len(earlier)):  # the turns of stations with buffers, each as early as it can be
        at_ms.append(ready_ms(turn))
    station_of = {event_of(job, station.event): station.id for station in instance.stations for job in station.jobs}
    driver = {event: vehicle for vehicle, own in enumerate(times.events) for event in own}
    holds = {}
    for event, vehicle in driver.items():
        of_others = (before for before, _ in earlier[event] if driver.get(before, vehicle) != vehicle)
        after = sorted({before for before in of_others if node_of(before) != node_of(event)})
        if after or event in station_of or events.release_ms[event] > instance.vehicles[vehicle].ready_ms:
            holds[event] = Hold(event, ready_ms(event), station_of.get(event), after)
    for job in breaks_of(instance):
        begin, end = pickup_of(job), setdown_of(job)
        after = [before for event in (begin, end) if event in holds for before in holds.pop(event).after]
        stands_ms = instance.handling_ms[begin] + instance.handling_ms[end]
        holds[end] = Hold(end, times.begin_ms[end] + instance.handling_ms[end], None, after, stands_ms)
    return holds
