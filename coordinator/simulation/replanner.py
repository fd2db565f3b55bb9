"""One replanning: from a snapshot of the vehicles to a commit, or to the finding that their orders are still best."""

import math
import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...datasets.errors import Impossible, InputError, check_number
from ...datasets.instance import Instance
from ...island_ga.method import Method
from ...planning.execution.job_status import NEVER, JobStatus, Window
from ...planning.execution.orders import Orders
from ...planning.execution.plan_graph import Disruptions, TemporalPlanGraph
from ...planning.execution.remaining_instance import Passable, blocked_nodes, remaining_instance, slowed
from ...planning.network.roads import build_roads
from ...planning.routing.planner import Plan
from ...planning.scheduling.model import PreparedInstance, Routes
from ...planning.scheduling.schedule import timed
from ..engines.engine import Engine
from ..solving.budget import Budget
from ..solving.fleet import Fleet
from ..solving.job_solver import JobSolver
from ..solving.run import Run

HORIZON = 8
EVERY_S = 120
FORECASTS = 6  # draws of the noise over which two plans are compared


@dataclass(frozen=True)
class Policy:
    """How a shift is planned and replanned. The budget is that of one replanning."""

    method: Method
    budget: Budget
    seed: int
    islands: int | None
    noise: float
    replan: bool
    every_s: float | None
    horizon: int | None

    def __post_init__(self) -> None:
        check_number("noise", self.noise, 0, 10)
        if not isinstance(self.replan, bool):
            raise InputError(f"replan must be true or false, not {self.replan!r}.")
        if self.every_s is not None:
            check_number("replan_every", self.every_s, 0, 1e9)
        if self.horizon is not None:
            check_number("horizon", self.horizon, 1, whole=True)
        self.run(0)

    @property
    def jobs_per_vehicle(self) -> float:
        return self.horizon or (HORIZON if self.replan else math.inf)

    @property
    def every_ms(self) -> int:
        """NEVER if only events and new jobs cause a replanning."""
        return math.ceil(1000 * (EVERY_S if self.every_s is None else self.every_s) * self.replan) or NEVER

    def run(self, number: int) -> Run:
        method = replace(self.method, seeded=True) if number else self.method
        seed = (self.seed + number * 1_000_003) % 2**63 if number else self.seed
        return Run(method, Budget(self.budget.total, self.budget.timed), seed, self.islands)


class Outcome(NamedTuple):
    jobs: int
    kept: float | None  # the forecast cost of the orders that the vehicles had, if these covered the same jobs
    forecast: float | None  # that of the orders that they have now
    repair_s: float  # until a first valid plan was committed, or found to be no gain
    run: Run


class Replanner:
    def __init__(self, engine: Engine, fleet: Fleet, instance: Instance, policy: Policy) -> None:
        self._engine, self._fleet, self._policy = engine, fleet, policy
        self.roads = build_roads(instance.map, instance.spec)
        self._passable = Passable(slowed(instance, policy.noise))

    def graph(self, orders: list[Orders], window: Window, disruptions: Disruptions) -> TemporalPlanGraph:
        return TemporalPlanGraph(self.roads, self._fleet.parameters, orders, window, disruptions)

    def current(self, status: JobStatus, disruptions: Disruptions) -> TemporalPlanGraph:
        """The course of the orders that the vehicles hold."""
        return self.graph(self._fleet.log, status.window(_jobs_of(self._fleet.log), disruptions.now_ms), disruptions)

    def replan(self, status: JobStatus, disruptions: Disruptions, number: int) -> Outcome | None:
        """Gives up the jobs that prove impossible. Returns None if there was nothing to plan, or no plan was found."""
        start, orders = time.perf_counter(), self._fleet.orders()
        blocked = blocked_nodes(status.instance, self.roads, [held.state for held in orders], disruptions)
        self._block(status, disruptions, {node: why for node, (until_ms, why) in blocked.items() if until_ms >= NEVER})
        size = self._policy.jobs_per_vehicle * len(orders)
        while (jobs := status.choose(disruptions.now_ms, size)) or _jobs_of(self._fleet.log):
            try:
                return self._plan(status, status.window(jobs, disruptions.now_ms), disruptions, blocked, number, start)
            except Impossible as error:
                if not number:
                    raise
                graph = self.current(status, disruptions)
                if not error.proven and 0 <= graph.span(graph.times())[1] < NEVER:
                    return None
                for k in error.jobs:
                    status.give_up(jobs[k], error.cause)
        return None

    def _block(self, status: JobStatus, disruptions: Disruptions, for_good: dict[int, str]) -> None:
        """Take these nodes off the map, and give up the jobs that end at one, unless a working vehicle is there."""
        states, jobs = [held.state for held in self._fleet.log], status.instance.jobs
        dead = [state.node for state, until_ms in zip(states, disruptions.held_ms) if until_ms >= NEVER]
        self._passable.block(sorted(for_good), dead)
        out_of_reach = for_good.keys() - ({state.node for state in states} - set(dead))
        for job in status.unfinished(disruptions.now_ms).tolist() if for_good else ():
            for node in map(jobs[job].node, range(any(state.load == job for state in states), 2)):
                if node in out_of_reach:
                    status.give_up(job, f"{for_good[node]} for good")

    def _plan(
        self,
        status: JobStatus,
        window: Window,
        disruptions: Disruptions,
        blocked: dict[int, tuple[int, str]],
        number: int,
        start: float,
    ) -> Outcome:
        fleet, run = self._fleet, self._policy.run(number)
        instance = replace(slowed(status.instance, self._policy.noise), map=self._passable.map)
        situation = None
        if number or len(window.jobs) < len(instance.jobs):
            last = len(window.jobs) + len(status.record.lost) >= len(status.unfinished(disruptions.now_ms))
            instance, situation = remaining_instance(instance, window, fleet.log, disruptions, blocked, last)
        goals = {job.node(end) for job in instance.jobs for end in (0, 1)}
        starts = [v.node for v, until_ms in zip(instance.vehicles, disruptions.held_ms) if until_ms < NEVER]
        job = JobSolver(instance, run, paths=True, situation=situation, network=self._passable.network(goals, starts))
        same_jobs = _jobs_of(fleet.log) == window.jobs
        kept = best = self._forecast(job.prepared, window, fleet.log, disruptions) if same_jobs else math.inf
        seconds = []

        def offer(plan: Plan) -> None:
            nonlocal best
            orders = self.graph(fleet.proposal(instance, plan, window.jobs), window, disruptions).retimed()
            if (cost := self._forecast(job.prepared, window, orders, disruptions)) < best:
                fleet.commit(orders)
                best = cost
            seconds.append(time.perf_counter() - start)

        plan = job.best_plan(self._engine, fleet.orders, offer if number else None)
        run.finish()
        offer(plan)
        before, after = (None if cost == math.inf else round(cost, 3) for cost in (kept, best))
        return Outcome(len(window.jobs), before, after, seconds[0], run)

    def _forecast(
        self, prepared: PreparedInstance, window: Window, orders: list[Orders], disruptions: Disruptions
    ) -> float:
        """The mean cost of the window's jobs under these orders, or infinity if they would never end."""
        graph, noise, local = self.graph(orders, window, disruptions), self._policy.noise, window.numbers()
        routes = Routes.of(
            [[local[handling.event] // 2 for handling in held.handlings if handling.event % 2] for held in orders]
        )
        generator, costs = np.random.default_rng(self._policy.seed), []
        model = prepared.driven._replace(setdown_ms=np.round(prepared.model.setdown_ms / (1 + noise)).astype(np.int64))
        for _ in range(FORECASTS if noise else 1):
            time_ms = graph.times(graph.guess_extra_ms(noise, generator))
            if graph.span(time_ms)[1] >= NEVER:
                return math.inf
            costs.append(timed(model, routes, graph.event_times(time_ms)).total)
        return float(np.mean(costs))


def _jobs_of(orders: list[Orders]) -> list[int]:
    return sorted(handling.event // 2 for held in orders for handling in held.handlings if handling.event % 2)
