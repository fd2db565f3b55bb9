import numpy as np

import straddle
from straddle.island_ga.chromosome import genome_of
from straddle.island_ga.jobs.penalties import new_penalties
from straddle.island_ga.jobs.problem import JobProblem
from straddle.island_ga.parts.dealing import draw_part
from straddle.planning.dispatching.dispatch import nearest
from straddle.planning.dispatching.fleet_size import with_few_vehicles
from straddle.planning.scheduling.model import Routes, prepare
from straddle.planning.scheduling.schedule import timed


def test_a_route_that_ends_early_often_has_its_end_in_a_part_with_the_others_jobs_of_that_time():
    instance = straddle.generate("small", jobs=3000, vehicles=16, days=1)
    prepared = prepare(instance)
    routes = nearest(prepared, with_few_vehicles(prepared, prepared.model, 3))
    pickup_ms = timed(prepared.model, routes).time_ms[: 2 * len(instance.jobs) : 2]
    lists, noon_ms = routes.lists(), np.median(pickup_ms)
    moved = [job for job in lists[0] if pickup_ms[job] < noon_ms]
    lists[0], lists[-1] = lists[0][len(moved) :], moved
    genome = genome_of(Routes.of(lists))
    problem = JobProblem(prepared.model, prepared.groups, new_penalties(instance), genome)
    beside = [job for job in lists[1] if pickup_ms[job] < noon_ms][-1]
    after, generator = problem.links_of(genome), np.random.default_rng(0)
    parts = [set(draw_part(problem, after, np.ones(len(after), bool), 1, generator)) for _ in range(200)]
    assert sum({moved[-1], beside} <= part for part in parts) > 30  # slices at random would give about 13
