"""Gets a run its first valid plan, and falls back on ever plainer ways where the map is tight.

In turn these are the first routes, those of nearest-vehicle dispatch, routes in which only a few vehicles work, and a
complete search over all vehicles' moves.
"""

import math
from collections.abc import Callable

from ...planning.dispatching.dispatch import nearest
from ...planning.dispatching.fleet_size import with_few_vehicles
from ...planning.routing.planner import Plan
from ...planning.routing.rolling_horizon import Rolled
from ...planning.scheduling.model import PreparedInstance, Routes
from ...planning.scheduling.schedule import timed
from ..teams.planner_pool import PlannerPool
from .run import Run

COMPARISON_SHARE = 0.03  # planning dispatch for comparison may take this share of the time
COMPARISON_S = 0.2  # or so long, if that is no more than a quarter of the time
UNTANGLE_S = 5.0  # the complete search gets this long even if the budget is spent: a late plan is better than none
REPAIR_UNTANGLE_SHARE = 0.4  # of the budget, in place of that
FEW_VEHICLES = (1, 2, 3)
LATEST_SHARE = 0.85  # of the time that is left: their plan is given up there, if there is another


class FirstPlan:
    """`dispatched` are the routes of dispatch, if they were made. A *repair* is a replanning under the clock."""

    def __init__(
        self, run: Run, pool: PlannerPool, prepared: PreparedInstance, dispatched: Routes | None, is_repair: bool
    ) -> None:
        self._run, self._state, self._budget, self._pool = run, run.paths, run.budget, pool
        self._prepared, self._dispatched, self._is_repair = prepared, dispatched, is_repair
        self._has_tried_dispatch = False

    def make(self, on_first: Callable[[Plan], None] | None, seconds: float = math.inf) -> Rolled | None:
        """Plan the first routes, and others if that fails or time is to spare. `on_first` is given the best plan.

        Returns the plan as far as it has got, if it takes longer than so many seconds.
        """
        state, budget = self._state, self._budget
        if state.rounds:
            return None
        with budget.spending("paths"):
            (first,) = self._pool.plan(state, [[self._pool.first_routes]], 1, seconds)
            state.rounds = 1
            if first.begun:
                return first.begun
            if first.best and self._pool.first_routes is self._dispatched:
                state.nearest = first.best.schedule.cost
            spare_s = max(COMPARISON_SHARE * budget.left_s, min(COMPARISON_S, budget.left_s / 4))
            if not state.best or (state.pass_s <= spare_s and not on_first):
                self._plan_dispatch()
            first_total = state.best and state.best.total
            if self._run.method.name == "islands" and not (on_first and state.best):
                self._plan_fewer_vehicles()
            self._untangle(last_chance=self._is_repair)
            if state.best:
                state.first_total = first_total or state.best.total
                if on_first:
                    on_first(state.best)
        return None

    def insist(self) -> Plan:
        """The run's best plan, or else any that can still be found. Raises `NoPlanError` if there is none."""
        with self._budget.spending("paths"):
            if not self._state.best:
                self._plan_dispatch()
            self._untangle(last_chance=True)
        assert self._state.best
        return self._state.best

    def _plan_dispatch(self) -> None:
        if self._dispatched and not (self._state.nearest or self._run.method.policy or self._has_tried_dispatch):
            self._has_tried_dispatch = True
            (attempts,) = self._pool.plan(self._state, [[self._dispatched]], 1)
            self._state.nearest = attempts.best and attempts.best.schedule.cost

    def _plan_fewer_vehicles(self) -> None:
        """Where vehicles block each other more than they drive, it may be best, or the only way, that few work."""
        state, budget, model = self._state, self._budget, self._prepared.driven
        if state.best:
            planned, free = state.best.schedule.cost, timed(model, state.best.schedule.routes).cost
            if planned["vehicle_wait"] - free["vehicle_wait"] < planned["travel"]:
                return
        for count in FEW_VEHICLES[: len(model.ready_ms) - 1]:
            if state.best and (self._prepared.crowding or budget.left_s < budget.total / 2 * budget.timed):
                return
            routes = nearest(self._prepared, with_few_vehicles(self._prepared, model, count))
            if not state.best or timed(model, routes).total < state.best.total:
                delay_ms, pass_s = state.delay_ms, state.pass_s
                self._pool.plan(state, [[routes]], 1, LATEST_SHARE * budget.left_s if state.best else math.inf)
                state.delay_ms, state.pass_s = delay_ms, pass_s  # those of the whole fleet

    def _untangle(self, last_chance: bool) -> None:
        """A repair is quick to say that it has no plan, since the replanner can then try again with fewer jobs."""
        seconds = REPAIR_UNTANGLE_SHARE * self._budget.total if self._is_repair else UNTANGLE_S
        self._pool.untangle(self._state, seconds if self._budget.timed else math.inf, last_chance)
