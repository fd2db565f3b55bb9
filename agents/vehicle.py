"""Vehicles own their reservations: they check proposals in a two-phase commit, and drive what they have accepted.

Nothing heavier than NumPy is imported, since each vehicle may have a process of its own.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..datasets.instance import Array
from ..datasets.numbering import NONE, SETDOWN, job_of, kind_of
from ..planning.execution.collisions import (
    Encounters,
    SafetyMap,
    Stretches,
    cut,
    driving_fault,
    first_collision,
    visits_ahead,
)
from ..planning.execution.orders import (
    Durations,
    Handling,
    MovementAuthority,
    Objection,
    Orders,
    VehicleParameters,
    VehicleState,
    visit_at,
)
from .battery import alarms, levels_along, objection_to
from .noise import exponential_draws, keys_of


class Driven(NamedTuple):
    orders: Orders  # what is left
    moves: list[tuple[int, int, int]]  # the departure, the node reached and the arrival
    gains_kwh: list[float]  # what each handling that was begun has added to the battery, if there is one


class Vehicle:
    """One carrier. The first phase of a commit is `prepare` and then `vote`, and the second is `commit` or `abort`.

    Without a safety map it goes straight from place to place, and meets nobody.
    """

    def __init__(
        self, number: int, parameters: VehicleParameters, safety_map: SafetyMap | None, orders: Orders
    ) -> None:
        self._number, self._parameters, self._map, self._orders = number, parameters, safety_map, orders
        self._proposed: tuple[Orders, Stretches | None] | None = None
        self._accepted: Orders | None = None
        self._moves: list[tuple[int, int, int]] = []
        self._battery, self._gains_kwh = parameters.battery(number), list[float]()

    def orders(self) -> Orders:
        return self._orders

    def prepare(self, orders: Orders) -> Objection | Stretches | None:
        """Check the vehicle's own part of a proposal. Returns what is wrong, or else where the vehicle would be."""
        self.abort()
        if reason := self._discontinuity(orders):
            return Objection(reason)
        visits = visits_ahead(orders)
        fault = driving_fault(self._map, self._number, orders, visits) if self._map else None
        if objection := fault or self._missed_work(orders) or (self._battery and objection_to(self._battery, orders)):
            return objection
        stretches = cut(self._map, visits) if self._map else None
        self._proposed = orders, stretches
        return stretches

    def vote(self, near: Encounters | None = None) -> Objection | None:
        """Accept the prepared proposal, unless it collides with one of the vehicles that come near."""
        if self._proposed is None:
            return Objection("it has no proposal to vote on")
        orders, stretches = self._proposed
        objection = None
        if self._map:
            assert stretches and near
            objection = first_collision(self._map, stretches, near, orders.state.clock_ms)
        self._accepted = None if objection else orders
        return objection

    def commit(self, version: int) -> bool:
        """Take the accepted proposal. Returns whether the vehicle now holds that version."""
        if self._accepted and self._accepted.version == version:
            self._orders = self._accepted
        self.abort()
        return self._orders.version == version

    def abort(self) -> None:
        self._proposed = self._accepted = None

    def drop(self, job: int) -> None:
        """Leave out a cancelled job's handlings."""
        self._orders = self._orders.without(job)

    def durations(self) -> Durations:
        """What will really happen along the orders."""
        drive_ms, stretch_ms = self._real_times()
        if not self._battery:
            return Durations(drive_ms, stretch_ms)
        return Durations(drive_ms, stretch_ms, *alarms(self._battery, self._orders, drive_ms, self._parameters.noise))

    def drive(self, authority: MovementAuthority) -> Driven:
        """Drive the links and do the handlings that the authority allows. Returns the moves, and what is left to do."""
        if authority.clock_ms > self._orders.state.clock_ms:
            version, state, trajectory, handlings, flips = self._orders
            links, drive_ms = len(authority.depart_ms), self._real_times()[0]
            self._moves = [
                (time, trajectory[k + 1][0], time + drive_ms[k]) for k, time in enumerate(authority.depart_ms)
            ]
            reached = 0
            for handling, begin_ms in zip(handlings, authority.begin_ms):
                visit = visit_at(trajectory, handling.begin_ms)
                state, reached = self._handled(self._moved(state, reached, visit), handling, begin_ms), visit
            state = self._moved(state, reached, links)
            state = state._replace(clock_ms=authority.clock_ms)
            begun = len(authority.begin_ms)
            if self._battery:
                levels = levels_along(self._battery, self._orders, drive_ms)
                state = state._replace(kwh=levels.once_done(links, begun))
                self._gains_kwh = [after - max(lowest, 0) for lowest, after in zip(levels.lowest[:begun], levels.after)]
            self._orders = Orders(version, state, trajectory[links:], handlings[begun:], flips[links:])
            self.abort()
        return Driven(self._orders, self._moves, self._gains_kwh)

    def _real_times(self) -> tuple[list[int], list[int]]:
        """How long each link takes, and how much longer than usual each handling.

        A link's noise depends on its nodes and on the job's handling that it leads to, or else on the vehicle.
        """
        (_, _, trajectory, handlings, _), parameters, drive_ms = self._orders, self._parameters, self._orders.drive_ms
        if not parameters.noise:
            return drive_ms, [0] * len(handlings)
        assert parameters.node_keys is not None
        own = parameters.vehicle_ids[self._number]
        purposes = keys_of([*(own if h.is_charge else f"{h.job_id} {kind_of(h.event)}" for h in handlings), own])
        stops = [visit_at(trajectory, handling.begin_ms) for handling in handlings]
        nodes = parameters.node_keys[[node for node, _, _ in trajectory]]
        links = purposes[np.searchsorted(stops, np.arange(1, len(nodes)))], nodes[:-1], nodes[1:]
        handling_ms = [0 if handling.is_charge else parameters.duration_ms(handling) for handling in handlings]
        drive_ms = (self._extra_ms(drive_ms, *links) + drive_ms).astype(int).tolist()
        return drive_ms, self._extra_ms(handling_ms, purposes[:-1]).tolist()

    def _extra_ms(self, usual_ms: list[int], *keys: Array) -> Array:
        return np.rint(self._parameters.noise * exponential_draws(self._parameters.seed, *keys) * usual_ms).astype(int)

    def _moved(self, state: VehicleState, start: int, end: int) -> VehicleState:
        """The state after the moves between these two visits of the orders."""
        if start == end:
            return state
        depart_ms, node, arrive_ms = self._moves[end - 1]
        return state._replace(
            node=node,
            stands_ms=arrive_ms + self._parameters.decelerate_ms,
            leave_ms=arrive_ms,
            arrive_ms=arrive_ms,
            came_from=self._orders.trajectory[end - 1][0],
            cleared_ms=(depart_ms + arrive_ms) // 2,
            turned=state.turned != sum(self._orders.flips[start:end]) % 2,
            links=state.links + end - start,
        )

    def _handled(self, state: VehicleState, handling: Handling, begin_ms: int) -> VehicleState:
        end_ms = begin_ms + self._parameters.duration_ms(handling)
        state = state._replace(stands_ms=end_ms, leave_ms=end_ms + self._parameters.accelerate_ms, turned=False)
        if kind_of(handling.event) == SETDOWN:
            return state._replace(load=NONE, finish_ms=end_ms)
        return state if handling.is_charge else state._replace(load=job_of(handling.event))

    def _discontinuity(self, orders: Orders) -> str | None:
        """Why the orders do not follow on from those that the vehicle holds, if they do not."""
        state, (node, arrive_ms, depart_ms) = self._orders.state, orders.trajectory[0]
        if orders.version <= self._orders.version:
            return f"version {orders.version} is stale, as it holds version {self._orders.version}"
        if orders.state != state:
            return f"version {orders.version} is stale, as it has driven on since"
        if (node, arrive_ms) != (state.node, state.arrive_ms) or (
            depart_ms is not None and depart_ms < max(state.leave_ms, state.clock_ms)
        ):
            return "the trajectory does not continue from where it stands"
        if orders.trajectory[-1][2] is not None or not all(
            depart is not None and arrive <= depart <= reach
            for (_, arrive, depart), (_, reach, _) in pairwise(orders.trajectory)
        ):
            return "the trajectory does not run forwards in time to a stand"
        return None

    def _missed_work(self, orders: Orders) -> Objection | None:
        parameters, load = self._parameters, orders.state.load
        for handling in orders.handlings:
            begin_ms = handling.begin_ms
            there, arrive_ms, depart_ms = orders.trajectory[visit_at(orders.trajectory, begin_ms)]
            off_ms = begin_ms + parameters.duration_ms(handling) + parameters.accelerate_ms
            if (
                there != handling.node
                or arrive_ms + parameters.decelerate_ms > begin_ms
                or (depart_ms is not None and depart_ms < off_ms)
            ):
                return Objection("the trajectory misses its work", handling.node, begin_ms)
            job = NONE if handling.is_charge else job_of(handling.event)
            before, after = (job, NONE) if kind_of(handling.event) == SETDOWN else (NONE, job)
            if load != before:
                return Objection("the work does not fit what it carries", handling.node, begin_ms)
            load = after
        return None


class VehicleAgent:
    """The actor of one vehicle, or of several in a large fleet. It begins blank, and so it does after a restart."""

    def __init__(self, parameters: VehicleParameters, safety_map: SafetyMap | None) -> None:
        self._parameters, self._map = parameters, safety_map
        self._vehicles: dict[int, Vehicle] = {}

    def ask(
        self, method: str, arguments: Mapping[int, tuple[Any, ...]], log: Mapping[int, tuple[Orders, Orders | None]]
    ) -> dict[int, Any]:
        """Call a method of each vehicle with its own arguments, and return the answers by the vehicles' numbers.

        `log` is empty unless the actor is blank. It then has each vehicle's orders, and any proposal that is pending.
        """
        for number, (held, proposed) in log.items():
            self._vehicles[number] = Vehicle(number, self._parameters, self._map, held)
            if proposed:
                self._vehicles[number].prepare(proposed)
        return {number: getattr(self._vehicles[number], method)(*own) for number, own in arguments.items()}
