"""The main job: an instance goes in, the method finds routes, the planners find paths, and the vehicles take them."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

from ...agents.warm_up import warm_up
from ...datasets.errors import InputError, NoPlanError, listing
from ...datasets.instance import Array, Instance
from ...datasets.numbering import Visit, pickup_of, setdown_of
from ...datasets.results.result import Result
from ...datasets.wording import counted
from ...island_ga.chromosome import genome_of, routes_of
from ...island_ga.exhaustive import best_of_all, check_enumerable
from ...island_ga.jobs.penalties import new_penalties
from ...island_ga.jobs.problem import JobProblem
from ...island_ga.parameters import Parameters
from ...island_ga.parts.dealing import count_parts
from ...planning.audit.lower_bound import lower_bound
from ...planning.crowd.drive import is_crowd
from ...planning.dispatching.dispatch import continued, nearest, sequential
from ...planning.dispatching.fleet_size import downsized
from ...planning.dispatching.grouping import grouping
from ...planning.dispatching.policy import ask_policy
from ...planning.dispatching.urgency import urgent_first
from ...planning.network.checks import check_starts
from ...planning.network.roads import FAR
from ...planning.network.travel import RoadNetwork
from ...planning.routing.planner import Plan, has_tolls
from ...planning.scheduling.leg_table import leg_times
from ...planning.scheduling.model import PreparedInstance, Routes, prepare
from ...planning.scheduling.schedule import timed
from ...planning.scheduling.situation import Situation
from ...planning.scheduling.terms import JOB_TIME
from ..engines.engine import Engine
from ..engines.threads import in_background
from ..teams.fleet import Fleet
from ..teams.part_search import PartSearch
from ..teams.planner_pool import PlannerPool
from ..teams.population_search import PopulationSearch
from ..teams.search import Search, SearchSetup
from .first_plan import FirstPlan
from .plan_search import PlanSearch
from .results import result_of
from .run import Run

BOUND_SHARE = 0.04  # of a budget of time
COUNTED_BOUND_S = 10  # under a budget of generations
CONSTRUCTION_SHARE = 0.4  # of a budget of time: after that, no further first schedule is tried
MOSTLY_GIVEN = 0.8  # routes that have this share of the jobs need not be compared with dispatch

Work = list[tuple[int, int, int, int]]  # a job, its vehicle, and when its pickup and its set-down begin


class JobSolver:
    """Solves one instance. Making one does all that needs no engine, so a hopeless instance is refused at once.

    Args:
        instance: what to solve.
        run: the method, the budget and the state of the run.
        paths: whether a plan is wanted, and not only a schedule.
        situation: what to start from, if not from nothing at the start of the shift.
        network: known travel times. Only replanning passes them.
        prepared: the instance and the situation, if they have been prepared already.
        given: if set, the situation's routes are whole and the only ones to start from, and an earlier search has
            placed this share of their jobs. Methods other than islands then leave them as they are.
    """

    def __init__(
        self,
        instance: Instance,
        run: Run,
        *,
        paths: bool,
        situation: Situation | None = None,
        network: RoadNetwork | None = None,
        prepared: PreparedInstance | None = None,
        given: float | None = None,
    ) -> None:
        self._instance, self._run, method = instance, run, run.method
        if paths:
            instance.map.check_drivable()
        if method.name == "exhaustive" and given is None:
            check_enumerable(len(instance.jobs), len(instance.vehicles))
        self._is_replanning = network is not None
        if situation and situation.routes and not (self._is_replanning or method.name == "islands" or method.seeded):
            raise InputError(f"The method {method.name} cannot go on from a start. Use islands, or ga with seeded.")
        run.tell("preparing")
        warm_up(jobs="nearest", bound=not self._is_replanning)
        with run.budget.spending("search"):
            self.prepared = prepared = prepared or prepare(instance, paths=paths, situation=situation, network=network)
            if given is None and not self._is_replanning:  # on another core, while dispatch runs on this one
                seconds = BOUND_SHARE * run.budget.total if run.budget.timed else COUNTED_BOUND_S
                self._coming_bound = in_background(partial(lower_bound, prepared, paths, seconds))
            first = self._first_routes() if given is None else (Routes.of(prepared.situation.routes), None, given)
            self.first_routes, self.dispatched, self.given = first
            if paths:
                check_starts(instance, prepared.roads)
        self._warm_search = partial(warm_up, jobs=method.name)
        self._warm_paths = partial(warm_up, paths=True, tolls=has_tolls(prepared), crowd=is_crowd(prepared))
        self._penalties = new_penalties(instance, method.contention, method.least_vehicles, method.most_vehicles)
        parts = prepared.driven, prepared.groups, self._penalties, genome_of(self.first_routes)
        self._parameters, is_partial = Parameters.of(method.parameters), prepared.situation.horizon_ms is not None
        self._make_problem = partial(JobProblem, *parts, self.given, is_partial, self._parameters)
        self._remarks: dict[str, Any] = {}  # for the summary
        self._keeps_routes = given is not None and method.name != "islands"
        self.evolves = method.evolves and bool(instance.jobs) and not self._keeps_routes

    def routes(self, engine: Engine) -> Routes:
        """Find routes, as if vehicles never met."""
        with self._run.budget.spending("search"):
            routes = self._find_routes(self._start_search(engine))
            self._run.settle(engine)
        self._check_reach(routes)
        return routes

    def schedule(self, engine: Engine) -> Result:
        """Find a schedule, as if vehicles never met."""
        run, model = self._run, self.prepared.model
        self.find_bound(paths=False)
        schedule = timed(model, self.routes(engine))
        if run.method.name == "exhaustive" and not self._penalties.active:
            self._bound = schedule.total
        if self.evolves and schedule.total == timed(model, self.first_routes).total:
            self._remarks["first_plan"] = True
        time_ms, lists = schedule.time_ms.tolist(), schedule.routes.lists()
        work = [
            (job, v, time_ms[pickup_of(job)], time_ms[setdown_of(job)]) for v, jobs in enumerate(lists) for job in jobs
        ]
        dispatch = self.dispatched and timed(model, self.dispatched).cost
        return self.result(work, None, {"cost": schedule.cost, "nearest": dispatch}, engine)

    def plan(self, engine: Engine, vehicle_actors: int | None = None) -> Result:
        """Find a plan and commit it. If the workers fail, the best plan is returned as it was proposed."""
        self.find_bound(paths=True)
        _, work, trajectories, summary = self.committed_plan(engine, vehicle_actors)
        return self.result(work, trajectories, summary, engine)

    def committed_plan(
        self, engine: Engine, vehicle_actors: int | None
    ) -> tuple[Plan, Work, list[list[Visit]], dict[str, Any]]:
        """The best plan; the work and the trajectories that the vehicles then hold; and keys for the summary."""
        run, instance = self._run, self._instance
        with run.starting(engine):
            fleet = Fleet(engine, instance, actors=vehicle_actors)
        best = self.best_plan(engine, fleet.orders)
        beside = {"nearest": run.paths.nearest}
        with run.budget.spending("paths"):
            orders = fleet.proposal(instance, best, range(len(instance.jobs)), instance, self.prepared.model)
        with run.interruptible(), run.budget.spending("paths"):
            fleet.commit(orders)
            orders = fleet.orders()
            beside["empty_map"] = self._pool.on_empty_map(best.schedule.routes).cost
        work = [(job, v, begin_ms, then_ms) for v, held in enumerate(orders) for job, begin_ms, then_ms in held.work()]
        summary = {"cost": best.schedule.cost, **beside, "version": fleet.version}
        return best, work, [held.trajectory for held in orders], summary | self._remarks

    def best_plan(
        self, engine: Engine, wait_for_fleet: Callable[[], object], on_first: Callable[[Plan], None] | None = None
    ) -> Plan:
        """The best plan that the method finds. `on_first` is given the first valid one, before the search begins.

        Raises `NoPlanError` if there is none.
        """
        run = self._run
        run.tell("starting")
        with run.budget.spending(None):
            self._warm_paths()
        with run.starting(engine):
            parts = self._penalties, self._parameters, self.first_routes, run.count_islands(engine), run.seed
            self._pool = pool = PlannerPool(engine, self.prepared, *parts, self._warm_paths)
        is_repair = self._is_replanning and run.budget.timed and self.prepared.situation.now_ms > 0
        first = FirstPlan(run, pool, self.prepared, self.dispatched, is_repair)
        with run.budget.spending("search"):
            search = self._start_search(engine)
            with run.starting(engine):
                wait_for_fleet()
            run.wait_for(engine, pool.wait_until_ready)
            if search and run.method.name == "islands":
                self._search_plans(search, first, on_first)
            else:
                first.make(on_first)
                self._plan_routes(self._find_routes(search))
            run.settle(engine)
        best = first.insist()
        self._note_trouble(best)
        return best

    def _search_plans(self, search: Search, first: FirstPlan, on_first: Callable[[Plan], None] | None) -> None:
        """The method `islands`. Unless the first plan is urgent, the islands begin while it is made."""
        run = self._run
        stages = PlanSearch(run, search, self._pool, commits=not self._is_replanning)
        begun = first.make(on_first, math.inf if on_first else stages.begin())
        with run.interruptible():
            stages.run(begun)
        if run.interrupted and not run.failure:
            with run.interruptible(checkpoint=False):
                stages.finish_early()
        if run.paths.best and run.paths.best.total == run.paths.first_total:
            self._remarks["first_plan"] = True

    def _first_routes(self) -> tuple[Routes, Routes | None, float]:
        """The routes to start from; those of dispatch, if made; and the share of the first that an earlier run gave."""
        prepared, model, method = self.prepared, self.prepared.driven, self._run.method
        given = sum(map(len, prepared.situation.routes)) / max(1, len(self._instance.jobs))
        dispatched = None if self._is_replanning and given >= MOSTLY_GIVEN else nearest(prepared, model)
        if method.policy:
            return ask_policy(method.policy, prepared, model), dispatched, 0
        candidates = [continued(prepared, model)] if given else []
        if dispatched:
            candidates.append(dispatched)
            if method.name == "islands" and self._is_any_urgent:
                candidates += [urgent_first(prepared, model)]
        best = min(candidates, key=lambda routes: timed(model, routes).total)
        if dispatched and method.name == "islands" and not self._is_replanning:
            best = downsized(prepared, model, best, dispatched, self._may_construct)
        return best, dispatched, given if best is candidates[0] else 0

    def _may_construct(self) -> bool:
        budget = self._run.budget
        return not budget.timed or budget.spent_s < CONSTRUCTION_SHARE * budget.total

    def find_bound(self, paths: bool) -> None:
        """Wait for the lower bound, at which the run may end."""
        with self._run.budget.spending("search"):
            self._bound = self._coming_bound.result()
        if not self._penalties.active and (not paths or self._run.method.name == "islands"):
            self._run.bound = self._bound

    def _note_trouble(self, plan: Plan) -> None:
        if self._run.paths.is_stuck:
            self._run.notes.append("The best schedule got stuck in traffic, so this is the plan of an earlier one.")
        if forced := sum(leg.forced for legs in plan.paths.legs for leg in legs):
            self._run.notes.append(
                f"The map is tight: for {counted(forced, 'leg')}, vehicles had to make room one after another, which "
                "takes time. Fewer vehicles or a further place to pass may help."
            )

    def _plan_routes(self, routes: Routes) -> None:
        """Plan the method's routes. If they get no paths, the first plan stands, and the summary says so."""
        run, state = self._run, self._run.paths
        if state.best and state.best.schedule.routes.lists() == routes.lists():
            return
        with run.interruptible(), run.budget.spending("paths"):
            plan = self._pool.plan(state, [[routes]], 1)[0].best
            state.best = plan or state.best
            if not plan:
                stand_in = "nearest" if state.nearest else "joint search"
                note = (
                    f"No paths were found for the routes of the method {run.method.name}. This is the plan of "
                    f"{'nearest-vehicle dispatch' if state.nearest else 'other routes'} in their place."
                )
                self._remarks |= {"method": stand_in, "requested_method": run.method.name}
                run.notes.append(note)

    def _start_search(self, engine: Engine) -> Search | None:
        if not self.evolves:
            return None
        self._run.tell("starting")
        with self._run.budget.spending(None):
            self._warm_search()
        return self._run.start_search(engine, self._make_problem, self._warm_search, self._kind_of_search())

    def _kind_of_search(self) -> Callable[[SearchSetup], Search]:
        """Parts, if the schedule is long enough for the islands to share it and they are to do so; or populations."""
        method = self._run.method
        if method.name != "islands" or method.migration != "tcx" or callable(method.crossover):
            return PopulationSearch
        if count_parts(problem := self._make_problem()) < 2:
            return PopulationSearch
        if unused := method.given("population", "topology"):
            note = f"The islands share this long schedule in parts, so they do not use {listing(unused)}."
            self._run.notes.append(note)
        construct = self._constructed if self._is_any_urgent and not self._is_replanning else None
        return partial(PartSearch, problem=problem, construct=construct)

    @property
    def _is_any_urgent(self) -> bool:
        return bool((self.prepared.driven.terms.part != JOB_TIME).any())

    def _constructed(self, delay_ms: Array) -> Array:
        """The genome of a first schedule in which each job is longer by the delays of its two legs."""
        model = self.prepared.driven
        slowed = model._replace(carry_ms=model.carry_ms + delay_ms.reshape(-1, 2).sum(axis=1))
        routes = urgent_first(self.prepared, slowed)
        return genome_of(downsized(self.prepared, slowed, routes, self.dispatched or routes, self._may_construct))

    def _find_routes(self, search: Search | None) -> Routes:
        """What the method finds without a look at paths."""
        run, method, prepared, jobs = self._run, self._run.method, self.prepared, len(self._instance.jobs)
        if search:
            with run.interruptible():
                run.evolve(search)
            return routes_of(run.search.best.genome, jobs) if run.search.best else self.first_routes
        if self._keeps_routes:
            return self.first_routes
        with run.budget.spending("search"):
            if method.name == "exhaustive" and jobs:
                return routes_of(best_of_all(self._make_problem()), jobs)
            if method.name == "grouping":
                return grouping(prepared, prepared.driven, method.grouping_fit, method.grouping_ties)
            if method.name == "sequential":
                return sequential(prepared, prepared.driven)
            return self.first_routes if method.policy else self.dispatched or nearest(prepared, prepared.driven)

    def _check_reach(self, routes: Routes) -> None:
        instance, empty = self._instance, self.prepared.model.empty
        for vehicle, jobs in enumerate(routes.lists()):
            for place, job in pairwise([len(instance.jobs) + vehicle, *jobs]):
                if leg_times(empty, instance.profiles[vehicle], place, job) >= FAR:
                    raise NoPlanError(
                        f"No schedule was found in which a vehicle can still get to job {instance.jobs[job].id} after "
                        "its other jobs. Check the one-way links."
                    )

    def result(
        self,
        work: Work,
        trajectories: list[list[Visit]] | None,
        summary: dict[str, Any],
        engine: Engine,
        tables: Mapping[str, list[Any]] = {},
    ) -> Result:
        """Assemble the result, once the bound has been found. `tables` has the rows of any further ones."""
        run, total = self._run, summary["cost"]["total"]
        optimal = math.isclose(total, self._bound, rel_tol=1e-9, abs_tol=1e-5)
        summary |= {"lower_bound": total if optimal else math.floor(self._bound * 1000) / 1000, "optimal": optimal}
        if optimal:
            self._remarks.pop("first_plan", None)
            summary.pop("first_plan", None)
        logs = {"progress": run.search.progress, "migrations": run.search.migrations, **tables}
        return result_of(self._instance, work, trajectories, run.summary(engine) | summary | self._remarks, logs)
