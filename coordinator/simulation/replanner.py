"""One replanning: from the orders that the vehicles hold to a commit, or to the finding that those are still best."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...datasets.errors import Impossible
from ...datasets.instance import Instance
from ...datasets.numbering import SETDOWN, job_of, kind_of
from ...planning.execution.job_choice import choose_jobs
from ...planning.execution.job_status import NEVER, Excerpt, JobStatus
from ...planning.execution.obstacles import PassableMap
from ...planning.execution.orders import Orders
from ...planning.execution.own_links import OwnLinks
from ...planning.execution.plan_graph import Disruptions, TemporalPlanGraph
from ...planning.execution.put_backs import PutBacks
from ...planning.execution.remaining_instance import Scope, remaining_instance
from ...planning.network.roads import build_roads
from ...planning.network.travel import map_of_all
from ...planning.routing.planner import Plan
from ...planning.scheduling.model import PreparedInstance, Routes
from ...planning.scheduling.schedule import timed
from ..engines.engine import Engine
from ..solving.job_solver import JobSolver
from ..solving.run import Run
from ..teams.fleet import Fleet
from .charging import Charging
from .living_schedule import LivingSchedule, horizon_ms
from .settings import ShiftSettings
from .without_paths import OpenGround, direct_plan, without_path_rules

FORECASTS = 6  # draws of the noise over which two plans are compared
KEPT_SHARE = 0.9  # of its greatest size: a living schedule takes in later jobs only once it has fewer than this


class Moment(NamedTuple):
    """What one replanning starts from."""

    number: int  # the first plan is number 0
    status: JobStatus
    disruptions: Disruptions
    schedule: LivingSchedule
    urgent: bool  # whether a first repair is committed before the search
    has_news: bool  # whether an incident or a new job has come since the schedule was made


class Outcome(NamedTuple):
    jobs: int
    kept: float | None  # the forecast cost of the orders that the vehicles had, if these covered the same jobs
    forecast: float | None  # that of the orders that they have now
    repair_s: float  # until a first valid plan was committed, or found to be no gain
    run: Run
    schedule: LivingSchedule


class Replanner:
    def __init__(self, engine: Engine, fleet: Fleet, instance: Instance, settings: ShiftSettings, paths: bool) -> None:
        self._engine, self._fleet, self._settings, self._paths = engine, fleet, settings, paths
        self._roads = build_roads(map_of_all(instance), instance.spec)
        self._links = OwnLinks.of(instance)
        slowed = replace(instance, map=instance.map.slowed(1 + settings.noise))
        self._passable = (PassableMap if paths else OpenGround)(slowed, self._roads)

    def graph_of(self, orders: list[Orders], status: JobStatus, disruptions: Disruptions) -> TemporalPlanGraph:
        """The temporal plan graph of the orders that the vehicles hold."""
        excerpt = status.excerpt(jobs_in(orders), disruptions.now_ms, status.record.returning)
        return self._graph(orders, excerpt, disruptions)

    def choose(self, status: JobStatus, orders: list[Orders], disruptions: Disruptions, size: float) -> list[int]:
        """Give up the jobs that cannot be done any more, and choose about `size` of the others."""
        states = [held.state for held in orders]
        self._passable.update(states, disruptions)
        self._passable.give_up_cut_off_jobs(status, states, disruptions)
        return choose_jobs(status, disruptions.now_ms, size)

    def replan(self, moment: Moment) -> Outcome | None:
        """Returns None if there was nothing to plan, or if no plan was found and the present orders can go on.

        Jobs that prove impossible are given up. In the first plan they raise `NoPlanError` instead.
        """
        started, orders = time.perf_counter(), self._fleet.orders()
        status, disruptions, size = moment.status, moment.disruptions, self._settings.most_jobs(len(orders))
        put_backs = PutBacks(status, [held.state for held in orders], disruptions, self._passable)
        parking = with_ends = {number for number, vehicle in enumerate(status.instance.vehicles) if vehicle.ends}
        unchanged = self._jobs_to_keep(moment, orders, size)
        charging = Charging(self._engine, self._passable) if status.instance.has_batteries else None
        while True:
            jobs = unchanged or self.choose(status, orders, disruptions, size)
            places = put_backs.places(jobs)
            excerpt = status.excerpt(sorted([*jobs, *places]), disruptions.now_ms, places)
            final = len(jobs) == len(status.open_jobs(disruptions.now_ms))
            scope = Scope(excerpt, places, final, parking if final or (len(jobs) < size and not unchanged) else ())
            try:
                return self._plan(moment, scope, orders, started, charging)
            except Impossible as error:
                if not moment.number:
                    raise
                if charging and charging.avoid_chargers_of(error):
                    continue
                unchanged, failed = [], [excerpt.jobs[job] for job in error.jobs]
                if put_backs.reconsider(failed, places):
                    continue
                if not error.proven and jobs_in(orders) and self._can_go_on(orders, moment):
                    return None
                if scope.parking:  # jobs matter more than ends
                    parking = parking - {error.vehicle} if error.vehicle in parking and not failed else set()
                    continue
                if set(failed) <= places.keys():
                    return None
                for job in failed:
                    status.give_up(job, error.cause)
                parking = with_ends

    def _jobs_to_keep(self, moment: Moment, orders: list[Orders], size: float) -> list[int]:
        """The unfinished jobs of a long living schedule, if it need not change. Then its routes go on as they are."""
        jobs = np.array(sorted(job for route in moment.schedule.routes for job in route), np.int64)
        jobs = jobs[np.isin(jobs, moment.status.open_jobs(moment.disruptions.now_ms))]
        if moment.has_news or not self._settings.lives or len(jobs) < KEPT_SHARE * size:
            return []
        self._passable.update([held.state for held in orders], moment.disruptions)
        return [] if self._passable.has_blocks else jobs.tolist()

    def _graph(self, orders: list[Orders], excerpt: Excerpt, disruptions: Disruptions) -> TemporalPlanGraph:
        roads = self._roads if self._paths else None
        return TemporalPlanGraph(roads, self._fleet.parameters, orders, excerpt, disruptions, self._links)

    def _can_go_on(self, orders: list[Orders], moment: Moment) -> bool:
        """Whether the vehicles can carry out these orders to the end."""
        return self.graph_of(orders, moment.status, moment.disruptions).times().max() < NEVER

    def _plan(
        self, moment: Moment, scope: Scope, orders: list[Orders], started: float, charging: Charging | None
    ) -> Outcome | None:
        status, disruptions, excerpt = moment.status, moment.disruptions, scope.excerpt
        states, noise = [held.state for held in orders], self._settings.noise
        part = status.part(excerpt.jobs) if self._paths else without_path_rules(status.part(excerpt.jobs))
        instance, situation = remaining_instance(part, scope, states, disruptions, self._passable, noise)
        same_jobs = jobs_in(orders) == excerpt.jobs and set(status.record.returning) == scope.put_backs.keys()
        same_work = same_jobs and all_park(instance, orders)
        if same_work and not excerpt.jobs and self._can_go_on(orders, moment):
            return None
        goals = {node for job in instance.jobs for node in (job.origin, job.destination)}
        goals.update(charger.node for charger in instance.chargers)
        network = self._passable.network(goals.union(*(vehicle.ends for vehicle in instance.vehicles)))
        situation = replace(
            situation,
            routes=moment.schedule.warm_start(excerpt.jobs, situation.starts, disruptions),
            horizon_ms=horizon_ms(instance, situation, network.travel(0, loaded=True))
            if self._settings.lives and self._paths
            else None,
        )
        run = self._settings.run(moment.number)
        if charging:
            earlier = moment.schedule.stops_before(excerpt.jobs)
            open_end = not scope.final or status.next_news_ms(0) <= disruptions.now_ms
            solver, priced = charging.solver(instance, run, self._paths, situation, network, earlier, open_end)
        else:
            solver = JobSolver(instance, run, paths=self._paths, situation=situation, network=network)
            priced = solver.prepared
        whole = situation.horizon_ms is None
        comparable = whole and same_work and not self._settings.method.policy and not self._fleet.runs_low()
        kept = best = math.inf
        if comparable:
            kept = best = self._forecast(priced, excerpt, orders, self._graph(orders, excerpt, disruptions))
        schedule, offers = moment.schedule, list[tuple[Plan, float]]()

        def offer(plan: Plan) -> None:
            nonlocal best, schedule
            if offers and plan is offers[0][0]:
                return
            stops, prepared = charging.stops_in(plan) if charging else [], solver.prepared
            proposal = self._fleet.proposal(prepared.instance, plan, excerpt.jobs, status.instance, prepared.model)
            ordered = excerpt if whole else status.excerpt(jobs_in(proposal), disruptions.now_ms, scope.put_backs)
            graph = self._graph(proposal, ordered, disruptions)
            cost = self._forecast(priced, excerpt, proposal, graph) if whole else plan.total
            if cost < best or not whole:
                self._fleet.commit(graph.retimed())
                status.record.returning = sorted(scope.put_backs)
                best, schedule = cost, LivingSchedule.of(plan, prepared, excerpt.jobs, stops)
            offers.append((plan, time.perf_counter() - started))

        if self._paths:
            plan = solver.best_plan(self._engine, self._fleet.orders, offer if moment.urgent else None)
        else:
            plan = direct_plan(solver.prepared, solver.routes(self._engine), status.instance)
        if not run.failure:  # if workers keep failing, the plan is valid all the same, and the run has a note on them
            run.finish()
        offer(plan)
        before, after = (None if cost == math.inf else round(cost, 3) for cost in (kept, best))
        return Outcome(len(excerpt.jobs), before, after, offers[0][1], run, schedule)

    def _forecast(
        self, prepared: PreparedInstance, excerpt: Excerpt, orders: list[Orders], graph: TemporalPlanGraph
    ) -> float:
        """The mean cost of the excerpt's jobs under these orders, or infinity if they would never end."""
        local, noise = {job: k for k, job in enumerate(excerpt.jobs)}, self._settings.noise
        routes = Routes.of([[local[job] for job in _route_of(held)] for held in orders])
        generator, costs = np.random.default_rng(self._settings.seed), []
        for _ in range(FORECASTS if noise else 1):
            time_ms = graph.times(graph.guess_extra_ms(noise, generator))
            if time_ms.max() >= NEVER:
                return math.inf
            costs.append(timed(prepared.driven, routes, graph.event_times(time_ms)).total)
        return float(np.mean(costs))


def jobs_in(orders: list[Orders]) -> list[int]:
    """The jobs that these orders have yet to finish, sorted by number."""
    return sorted(job for held in orders for job in _route_of(held))


def all_park(instance: Instance, orders: list[Orders]) -> bool:
    """Whether these orders take each vehicle that has an end to one."""
    return all(held.trajectory[-1][0] in v.ends for v, held in zip(instance.vehicles, orders) if v.ends)


def _route_of(orders: Orders) -> list[int]:
    return [job_of(handling.event) for handling in orders.handlings if kind_of(handling.event) == SETDOWN]
