import numpy as np
import pytest

import straddle
from straddle.agents.path_planner import Effort
from straddle.island_ga.chromosome import genome_of
from straddle.island_ga.jobs.penalties import new_penalties
from straddle.island_ga.jobs.problem import JobProblem
from straddle.island_ga.parts.guide import ScheduleGuide
from straddle.planning.dispatching.dispatch import nearest
from straddle.planning.routing.neighbourhood_search import open_places
from straddle.planning.routing.planner import with_fixed_times
from straddle.planning.scheduling.model import prepare
from straddle.planning.scheduling.schedule import links_of, timed


@pytest.mark.parametrize("objective", [None, "makespan", "service"])
def test_rescheduling_improves_the_open_places_and_leaves_the_others(objective):
    instance = straddle.generate("small", jobs=120, vehicles=3).with_objective(objective)
    prepared = prepare(instance)
    routes = nearest(prepared, prepared.model)
    before = timed(prepared.model, routes)
    job_ms = before.time_ms[: 2 * len(instance.jobs)]
    fixed = np.repeat(job_ms[::2] < np.quantile(job_ms, 0.3), 2)
    model, places = with_fixed_times(prepared.model, before.time_ms, fixed), open_places(routes, fixed)
    problem = JobProblem(prepared.model, prepared.groups, new_penalties(instance), genome_of(routes))
    guide = ScheduleGuide(problem, np.random.default_rng(0))
    after = guide.reschedule(routes, model, places, Effort((), 20).shares())
    changed = np.flatnonzero(links_of(after) != links_of(routes))
    assert set(changed) <= set(places)
    assert sorted(after.order) == sorted(routes.order)
    assert timed(model, after).total < before.total
