from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from cases import QUICK, drawn

import straddle
from straddle.agents.path_planner import Effort, PathPlanner
from straddle.coordinator.engines.engine import InlineEngine
from straddle.coordinator.teams.fleet import Fleet
from straddle.island_ga.chromosome import genome_of
from straddle.island_ga.jobs.penalties import new_penalties
from straddle.island_ga.parameters import Parameters
from straddle.planning.dispatching.dispatch import nearest
from straddle.planning.routing.leg_order import legs_of
from straddle.planning.routing.planner import Planner
from straddle.planning.routing.rolling_horizon import Horizons
from straddle.planning.scheduling.model import prepare
from straddle.planning.scheduling.situation import Situation

RULES = {"due": 0.3, "vehicle_types": 2, "restricted": 0.2, "own_handling": 0.3, "moved_twice": 0.1, "parking": 0.5}


@pytest.fixture(scope="module")
def long():
    instance = straddle.generate("small", jobs=150, **RULES)
    assert Horizons(len(instance.jobs), len(instance.vehicles)).steps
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
    planner = PathPlanner(prepared, new_penalties(long), genome_of(routes), Parameters(), lambda: None)
    plan = planner.polish(planner.plan([routes], Effort((0,), 1)).best, Effort((1,), 20), 0)[0]
    planned = plan.planned(legs_of(prepared.driven, *plan.schedule.routes))
    assert (planned[::2] == planned[1::2]).all()
    assert planned.any() == (horizon_ms > 0)
    assert not planned.all()
    arcs = np.array([arc[:2] for arc in prepared.situation.events.arcs if max(arc[:2]) < len(planned)])
    assert (planned[arcs[:, 0]] >= planned[arcs[:, 1]]).all()
    begins = [leg.begin_ms for legs in plan.paths.legs for leg in legs]
    assert sorted(begins) == sorted(plan.schedule.time_ms[: len(planned)][planned])


def test_the_share_that_is_searched_as_a_whole_has_no_jump():
    shares = [Horizons(jobs, 10).coverage for jobs in range(1, 2000)]
    assert (shares[99], shares[-1]) == (1, 15 / 1999)
    assert all(0 <= more - less < 0.02 for more, less in pairwise(shares))


def best_and_merged(seed):
    """The cost of the best of four polished plans, and that plan with the gains of the other three."""
    instance = straddle.generate("small", jobs=90, vehicles=20, seed=seed).with_objective("service")
    prepared = prepare(instance, paths=True)
    routes = nearest(prepared, prepared.driven)
    planner = PathPlanner(prepared, new_penalties(instance), genome_of(routes), Parameters(), lambda: None)
    first = planner.plan([routes], Effort((0,), 1)).best
    outcomes = (planner.polish(first, Effort((shard,), 15), 0) for shard in range(4))
    (one, _), (other, gains), *rest = sorted(outcomes, key=lambda outcome: outcome[0].total)
    assert planner.merge(first, gains, Effort((), 1)).total == pytest.approx(other.total, rel=0.01)
    merged = planner.merge(one, gains + [gain for _, own in rest for gain in own], Effort((), 1))
    fleet = Fleet(InlineEngine(1), instance)
    fleet.commit(fleet.proposal(instance, merged, range(len(instance.jobs)), instance))  # the vehicles would object
    assert fleet.version == 1
    return one.total, merged.total


def test_merged_gains_give_valid_plans_that_beat_each_planner_alone():
    """On so small a map all gains may clash, so it takes several instances to see some add up."""
    alone, merged = np.array([best_and_merged(seed) for seed in range(3)]).T
    assert (merged <= alone).all()
    assert (merged < alone).any()


def test_a_leg_that_is_taken_over_does_not_hide_the_legs_before_it():
    """Two paths reach b at the same time by different ways, and go on by the same leg."""
    planner = Planner(prepare(drawn("a.\n.b.c", "a", ["bc"]), paths=True))
    traffic, (b, c) = planner.traffic, map(planner.instance.map.nodes.index, "bc")
    first = traffic.extend(0, traffic.request(0, 0, b, -1, 0, 9000))
    second = traffic.extend(0, traffic.request(0, 1, c, -1, 0, 9000))
    one, other_way = traffic.paths(), first.visits.copy()
    other_way[1, 0] = 3 - other_way[1, 0]
    traffic.restore(traffic.at_rest)
    assert traffic.adopt(0, traffic.request(0, 0, b, -1, 0, 9000), first._replace(visits=other_way))
    assert traffic.adopt(0, traffic.request(0, 1, c, -1, 0, 9000), second)
    traffic.restore(one)
    assert traffic.reservations.in_the_way(first.visits[1:2] + np.array([0, 0, 1]), 0, 1).keys() == {0}
