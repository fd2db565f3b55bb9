from dataclasses import replace

import numpy as np
import pytest
from cases import QUICK

import straddle
from straddle.agents.path_planner import Effort, PathPlanner
from straddle.island_ga.chromosome import genome_of
from straddle.island_ga.jobs.penalties import new_penalties
from straddle.planning.dispatching.dispatch import nearest
from straddle.planning.routing.leg_order import legs_of
from straddle.planning.routing.rolling_horizon import count_steps
from straddle.planning.scheduling.model import prepare
from straddle.planning.scheduling.situation import Situation

RULES = {"due": 0.3, "vehicle_types": 2, "restricted": 0.2, "own_handling": 0.3, "moved_twice": 0.1, "parking": 0.5}


@pytest.fixture(scope="module")
def long():
    instance = straddle.generate("small", jobs=120, **RULES)
    assert count_steps(len(instance.jobs), len(instance.vehicles))
    return instance


@pytest.mark.parametrize("objective", [None, "makespan", "service"])
def test_a_long_plan_is_valid_repeatable_and_better_than_dispatch(long, objective):
    first, second = (straddle.plan(long, objective=objective, **QUICK | {"generations": 6}) for _ in range(2))
    assert straddle.verify(long, first).faults == []
    assert first.trajectories == second.trajectories
    assert first.summary["optimal"] or first.cost["total"] < first.summary["nearest"]["total"]


def test_a_run_that_is_interrupted_in_mid_horizon_hands_in_a_whole_plan_and_resumes(long, tmp_path):
    def stop(stage, done, cost):
        if stage == "planning":
            raise KeyboardInterrupt

    options = QUICK | {"generations": 60}
    with pytest.raises(KeyboardInterrupt):
        straddle.plan(long, tmp_path, progress=stop, **options)
    assert straddle.verify(long, tmp_path).faults == []
    assert (
        straddle.plan(long, tmp_path, resume=True, **options).trajectories
        == straddle.plan(long, **options).trajectories
    )


@pytest.mark.parametrize("horizon_ms", [0, 100_000, 600_000])
def test_a_partial_plan_has_whole_jobs_and_all_that_they_wait_for(long, horizon_ms):
    prepared = prepare(long, paths=True, situation=replace(Situation.at_start(long), horizon_ms=horizon_ms))
    routes = nearest(prepared, prepared.driven)
    planner = PathPlanner(prepared, new_penalties(long), genome_of(routes), lambda: None)
    plan = planner.polish(planner.plan([routes], Effort((0,), 1)).best, Effort((1,), 20), 0)
    planned = plan.planned(legs_of(prepared.driven, *plan.schedule.routes))
    assert (planned[::2] == planned[1::2]).all()
    assert planned.any() == (horizon_ms > 0)
    assert not planned.all()
    arcs = np.array([arc[:2] for arc in prepared.situation.events.arcs if max(arc[:2]) < len(planned)])
    assert (planned[arcs[:, 0]] >= planned[arcs[:, 1]]).all()
    begins = [leg.begin_ms for legs in plan.paths.legs for leg in legs]
    assert sorted(begins) == sorted(plan.schedule.time_ms[: len(planned)][planned])
