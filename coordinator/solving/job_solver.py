"""The main job: instance in, islands, paths, commit, result out."""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

from ...agents.warm_up import warm_up
from ...datasets.errors import NoPlanError
from ...datasets.instance import Instance
from ...datasets.numbering import Visit, job_of, pickup_of, setdown_of
from ...datasets.results.result import Result
from ...island_ga.chromosome import genome_of, routes_of
from ...island_ga.exhaustive import best_of_all, check_enumerable
from ...island_ga.jobs.penalties import new_penalties
from ...island_ga.jobs.problem import JobProblem
from ...planning.network.roads import FAR
from ...planning.network.travel import RoadNetwork
from ...planning.routing.planner import Plan, check_starts
from ...planning.scheduling.dispatch import continued, nearest, sequential
from ...planning.scheduling.grouping import grouping
from ...planning.scheduling.model import Routes, prepare
from ...planning.scheduling.policy import ask_policy
from ...planning.scheduling.schedule import timed
from ...planning.scheduling.situation import Situation
from ..engines.engine import Engine
from .fleet import Fleet
from .planner_pool import PlannerPool
from .results import result_of
from .run import Run
from .search import Search

RULES = {"nearest": nearest, "sequential": sequential}
ELITE_PLANS = 4  # for each shard in a round, unless that would take an eighth of the time
ROUNDS = 8  # how often the islands' elites are planned
LEAST_SHARE = 0.4  # of the time to spare after the first plan is for searching, however long that plan took
POLISH_TRIES = 50  # between two meetings of the planners, when the budget is in generations
POLISH_S = 0.5  # the same, in seconds
POLISH_HEAT = 0.5  # at first, as a share of the temperature that a child starts at


class JobSolver:
    """Making one does all that needs no engine, and so refuses a hopeless instance before any is started."""

    def __init__(
        self,
        instance: Instance,
        run: Run,
        *,
        paths: bool,
        situation: Situation | None = None,
        network: RoadNetwork | None = None,
    ) -> None:
        self._instance, self._run, method = instance, run, run.method
        if paths:
            instance.map.check_drivable()
        if method.name == "exhaustive":
            check_enumerable(len(instance.jobs), len(instance.vehicles))
        self._warm_search, self._warm_paths = partial(warm_up, jobs=method.name), partial(warm_up, paths=True)
        run.tell("preparing")
        warm_up(jobs="nearest")
        with run.budget.spending("search"):
            self.prepared = prepared = prepare(instance, paths=paths, situation=situation, network=network)
            rules = (continued, nearest) if any(prepared.situation.routes) else (nearest,)
            seeds = (timed(prepared.driven, rule(prepared, prepared.driven)) for rule in rules)
            self._seed = self._dispatched = min(seeds, key=lambda seed: seed.total).routes
            if method.policy:
                self._seed = ask_policy(method.policy, prepared, prepared.driven)
        if paths:
            check_starts(instance, prepared.roads)
        self._penalties = new_penalties(instance, method.contention, method.least_vehicles, method.most_vehicles)
        self._make_problem = partial(
            JobProblem, prepared.driven, prepared.groups, self._penalties, genome_of(self._seed)
        )
        # The part of a plan's time that is for searching. A large instance needs it more than it needs polishing.
        self._share = min(0.85, 0.5 + len(instance.jobs) / 1000)
        self.evolves = method.evolves and bool(instance.jobs)

    def schedule(self, engine: Engine) -> Result:
        routes = self._find_routes(self._start_search(engine))
        self._run.settle(engine)
        schedule = timed(self.prepared.model, routes)
        self._check_reach(schedule.routes)
        time_ms, lists = schedule.time_ms.tolist(), schedule.routes.lists()
        work = [
            (job, v, time_ms[pickup_of(job)], time_ms[setdown_of(job)]) for v, jobs in enumerate(lists) for job in jobs
        ]
        return self._result(
            work, None, {"cost": schedule.cost, "nearest": timed(self.prepared.model, self._dispatched).cost}, engine
        )

    def plan(self, engine: Engine, vehicle_actors: int | None = None) -> Result:
        """Find a plan and commit it. If the workers fail, the best plan is returned as it was proposed."""
        run, instance = self._run, self._instance
        fleet = Fleet(engine, instance, actors=vehicle_actors)
        best = self.best_plan(engine, fleet.orders)
        beside = {"nearest": run.paths.nearest}
        with run.budget.spending("paths"):
            orders = fleet.proposal(instance, best, range(len(instance.jobs)), instance)
        with run.interruptible(), run.budget.spending("paths"):
            fleet.commit(orders)
            orders = fleet.orders()
            beside["empty_map"] = self._paths.on_empty_map(best.schedule.routes).cost
        work = [
            (job_of(pickup.event), vehicle, pickup.begin_ms, setdown.begin_ms)
            for vehicle, held in enumerate(orders)
            for pickup, setdown in zip(held.handlings[::2], held.handlings[1::2])
        ]
        summary = {"cost": best.schedule.cost, **beside, "version": fleet.version}
        return self._result(work, [held.trajectory for held in orders], summary, engine)

    def best_plan(
        self, engine: Engine, wait_for_fleet: Callable[[], object], on_first: Callable[[Plan], None] | None = None
    ) -> Plan:
        """`on_first` is given the first valid plan, before the search begins."""
        run, state = self._run, self._run.paths
        run.tell("starting")
        self._warm_paths()
        shards = run.count_islands(engine)
        self._paths = paths = PlannerPool(engine, self.prepared, self._penalties, shards, run.seed, self._warm_paths)
        search = self._start_search(engine)
        wait_for_fleet()
        paths.wait_until_ready(run.budget)
        if not state.rounds:
            with run.budget.spending("paths"):
                (first,) = paths.plan(state, [[self._seed]], 1)
                state.nearest = first.schedule.cost if first and not run.method.policy else None
                paths.untangle(state, run.budget, last_chance=False)
                if on_first and state.best:
                    on_first(state.best)
        if search and run.method.name == "islands":
            with run.interruptible():
                self._search_with_paths(search, paths)
                self._polish(paths)
        else:
            routes = self._find_routes(search)
            with run.interruptible(), run.budget.spending("paths"):
                state.best = paths.plan(state, [[routes]], 1)[0] or state.best
        run.settle(engine)
        with run.budget.spending("paths"):
            paths.untangle(state, run.budget, last_chance=True)
        assert state.best
        return state.best

    def _start_search(self, engine: Engine) -> Search | None:
        if not self.evolves:
            return None
        self._run.tell("starting")
        self._warm_search()
        return self._run.start_search(engine, self._make_problem, self._warm_search)

    def _find_routes(self, search: Search | None) -> Routes:
        """What the method finds without a look at paths."""
        run, jobs = self._run, len(self._instance.jobs)
        if search:
            with run.interruptible():
                run.evolve(search)
            return routes_of(run.search.best.genome, jobs) if run.search.best else self._seed
        with run.budget.spending("search"):
            if run.method.name == "exhaustive" and jobs:
                return routes_of(best_of_all(self._make_problem()), jobs)
            if run.method.policy:
                return self._seed
            if run.method.name == "grouping":
                return grouping(self.prepared, self.prepared.driven, run.method.grouping_fit, run.method.grouping_ties)
            return RULES.get(run.method.name, nearest)(self.prepared, self.prepared.driven)

    def _search_with_paths(self, search: Search, paths: PlannerPool) -> None:
        """The islands price the delays that the planners met in their elites' plans."""
        run, state, budget = self._run, self._run.paths, self._run.budget
        if budget.timed and not run.search.epochs:
            spare_s = max(0, self._seconds_left() - 2 * state.pass_s)  # what is found must still be planned
            self._share = min(1, max(self._share, (budget.spent_s + LEAST_SHARE * spare_s) / budget.total))
        length = budget.total * self._share if budget.timed else budget.total
        while remaining := search.remaining(self._share):
            search.run_epoch(remaining, paths.expected_delays(state))
            remaining = search.remaining(self._share)
            if 1 - remaining / length >= state.rounds / ROUNDS or not remaining:
                with budget.spending("paths"):
                    tries = (
                        min(ELITE_PLANS, max(1, int(length / ROUNDS / 8 / state.pass_s)))
                        if budget.timed
                        else ELITE_PLANS
                    )
                    paths.plan(state, paths.elites(run.search.living), tries, self._seconds_left())
            run.step_done("searching", self._share * (1 - remaining / length), state.best.total if state.best else None)

    def _polish(self, paths: PlannerPool) -> None:
        run, state, budget = self._run, self._run.paths, self._run.budget
        meetings = math.inf if budget.timed else math.ceil(budget.total / POLISH_TRIES)
        while state.best and state.polishes < meetings and (seconds := self._seconds_left()) > 0.02:
            done = (
                (budget.spent_s / budget.total - self._share) / (1 - self._share)
                if budget.timed
                else state.polishes / meetings
            )
            heat = POLISH_HEAT * (1 - done)
            with budget.spending("paths"):
                if budget.timed:
                    paths.polish(state, 1 << 30, min(seconds, max(POLISH_S, budget.total / 40)), heat)
                else:
                    paths.polish(state, min(POLISH_TRIES, int(budget.total)), math.inf, heat)
            run.step_done("polishing", self._share + (1 - self._share) * done, state.best.total)

    def _seconds_left(self) -> float:
        """Until the commit must begin."""
        budget = self._run.budget
        return budget.total * 0.99 - 0.1 - budget.spent_s if budget.timed else math.inf

    def _check_reach(self, routes: Routes) -> None:
        instance, empty_ms = self._instance, self.prepared.model.empty_ms
        for vehicle, jobs in enumerate(routes.lists()):
            for place, job in pairwise([len(instance.jobs) + vehicle, *jobs]):
                if empty_ms[place, job] >= FAR:
                    raise NoPlanError(
                        f"No schedule was found in which a vehicle can still get to job {instance.jobs[job].id} after "
                        "its other jobs. Check the one-way links."
                    )

    def _result(
        self, work: list[Any], trajectories: list[list[Visit]] | None, summary: dict[str, Any], engine: Engine
    ) -> Result:
        logs = {"progress": self._run.search.progress, "migrations": self._run.search.migrations}
        return result_of(self._instance, work, trajectories, summary | self._run.summary(engine), logs)
