"""Compile the kernels, or load them from disk, by using each once on a toy. Then no budget is spent on that."""

from functools import cache

import numpy as np

from ..datasets.instance import Instance, Job, Map, Vehicle, VehicleSpec
from ..island_ga.chromosome import genome_of
from ..island_ga.island import Epoch, Migrant
from ..island_ga.jobs.penalties import new_penalties
from ..island_ga.jobs.problem import JobProblem
from ..island_ga.memetic import Memetic
from ..island_ga.method import Method
from ..island_ga.mtsp.problem import TourProblem
from ..island_ga.parts.guide import ScheduleGuide
from ..island_ga.parts.patches import PartAnnealer, Task
from ..island_ga.problem import Problem
from ..island_ga.steady_state import SteadyState
from ..planning.audit.lower_bound import lower_bound
from ..planning.crowd.drive import Crowd
from ..planning.dispatching.dispatch import nearest
from ..planning.execution.job_status import JobStatus
from ..planning.execution.orders import Orders, VehicleParameters, VehicleState
from ..planning.execution.plan_graph import Disruptions, TemporalPlanGraph
from ..planning.network.guides import contraflow_tolls
from ..planning.network.lanes import wrong_ways
from ..planning.routing.neighbourhood_search import slack_of
from ..planning.routing.planner import Horizon, Pass, Planner
from ..planning.routing.reservations import FIRM
from ..planning.routing.rolling_horizon import empty_plan
from ..planning.scheduling.leg_table import OTHER_REST, LegTable, leg_times
from ..planning.scheduling.model import PreparedInstance, Routes, prepare
from ..planning.scheduling.schedule import timed

_ROUTES = Routes.of([[0, 1, 2]])


@cache
def _toy() -> PreparedInstance:
    line = Map(("a", "b"), ("road",) * 2, np.eye(2), np.array([[0, 1, 9, 0], [1, 0, 9, 0]]), np.empty((0, 2), np.int64))
    prepared = prepare(
        Instance(line, (Vehicle("V", 0),), (Job("J", 0, 1),) * 3, spec=VehicleSpec(lock_radius_m=0.1)), paths=True
    )
    timed(prepared.model, nearest(prepared, prepared.model))
    nowhere = np.zeros((1, 1, OTHER_REST + 1), np.int32)
    leg_times(LegTable(nowhere, nowhere, nowhere), 0, 0, 0)  # as in a long schedule
    return prepared


@cache
def warm_up(
    *,
    jobs: str = "",
    tours: str = "",
    paths: bool = False,
    tolls: bool = False,
    crowd: bool = False,
    driving: bool = False,
    bound: bool = False,
) -> None:
    """`jobs` and `tours` name the method that is going to be used on that problem."""
    if jobs or paths:
        prepared = _toy()
        problem = JobProblem(prepared.model, prepared.groups, new_penalties(prepared.instance), genome_of(_ROUTES))
        _evolve(problem, "islands" if paths else jobs)
        if paths or jobs == "islands":
            PartAnnealer(problem).improve(Task(problem.links_of(problem.seed), np.arange(2), (0, 1), 1, ()))
    if tours:
        _evolve(TourProblem(np.ones((4, 4)), 2, "minmax"), tours)
    if paths:
        planner = Planner(prepared)
        task = Pass(_ROUTES, slack_of(prepared.model, _ROUTES)[0], lambda: True, Horizon(1))
        planner.replan(empty_plan(planner, _ROUTES), {}, task)
        timed(prepared.model, _ROUTES, prepared.model.release_ms)
        planner.empty_map.grow()
        planner.empty_map.in_the_way(planner.traffic.at_rest.refuges[0], FIRM, 1)
    if tolls:
        roads, instance = _toy().roads, _toy().instance
        contraflow_tolls(roads, wrong_ways(roads, instance.map.xy).astype(np.int64), instance.jobs, 1, 1.0)
    if crowd:
        prepared, penalties = _toy(), new_penalties(_toy().instance)
        problem = JobProblem(prepared.model, prepared.groups, penalties, genome_of(_ROUTES))
        toy_crowd = Crowd(Planner(prepared), _ROUTES, ScheduleGuide(problem, np.random.default_rng(0)))
        toy_crowd.reschedule(lambda: 1)
        toy_crowd.drive(1)
    if bound:
        lower_bound(_toy(), paths=True)
    if driving:
        instance, at_rest = _toy().instance, Orders(0, VehicleState(0, 0, 0, 0), [(0, 0, None)], [])
        excerpt, parameters = JobStatus(instance).excerpt([], 0), VehicleParameters((0, 0), 0, 0)
        TemporalPlanGraph(_toy().roads, parameters, [at_rest], excerpt, Disruptions(0, [0], {})).times()


def _evolve(problem: Problem, method: str) -> None:
    if method in ("ga", "islands"):
        evolution = (
            SteadyState(problem, Method("ga", hill_climbing=1)) if method == "ga" else Memetic(problem, Method())
        )
        evolution.evolve(None, Epoch(0, 0, 0, 4, 4, migrants=(Migrant(0, problem.seed, 0),)))
