"""Islands that share one long schedule in parts."""

import math
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

import straddle
from straddle import Method
from straddle.agents.island_worker import IslandWorker
from straddle.coordinator.engines import threads
from straddle.coordinator.teams import part_search
from straddle.coordinator.teams.planner_pool import PlannerPool
from straddle.island_ga.chromosome import genome_of
from straddle.island_ga.island import AnnealingRun
from straddle.island_ga.jobs.penalties import new_penalties
from straddle.island_ga.jobs.problem import JobProblem
from straddle.island_ga.parts.incumbent import Incumbent
from straddle.island_ga.parts.patches import Patch
from straddle.planning.dispatching.dispatch import nearest
from straddle.planning.dispatching.urgency import urgent_first
from straddle.planning.scheduling.model import prepare

pytestmark = pytest.mark.filterwarnings("ignore:Worker")
OPTIONS = {"engine": "inline", "generations": 8, "islands": 4}
RULES = {"due": 0.3, "vehicle_types": 2, "restricted": 0.2, "own_handling": 0.3, "moved_twice": 0.1}


@pytest.fixture(scope="module")
def long():
    return straddle.generate("patrick", jobs=900, vehicles=20, priority=0)


@pytest.fixture(scope="module")
def undisturbed(long):
    return straddle.schedule(long, **OPTIONS)


def test_the_gains_of_islands_add_up(long, undisturbed):
    """Over one island, four gain at least three quarters of what four times the generations gain."""

    def cost(**options):
        return sum(straddle.schedule(long, seed=seed, **OPTIONS | options).cost["total"] for seed in range(6))

    assert cost() < (cost(islands=1) + 3 * cost(islands=1, generations=32)) / 4
    assert undisturbed.summary["search"]["crossovers"] == len(undisturbed.migrations) == 4 * 8


def test_a_long_schedule_comes_near_its_bound_in_parts_and_in_windows(long):
    for method in (Method(), Method(migration="copy")):
        result = straddle.schedule(long, method=method, **OPTIONS | {"generations": 30, "islands": 2})
        assert result.cost["total"] < 1.25 * result.summary["lower_bound"] < 0.5 * result.summary["nearest"]["total"]


@pytest.mark.parametrize("objective", [None, "makespan", "service"])
@pytest.mark.parametrize("method", [Method(), Method(most_vehicles=3, contention=1)])
def test_parts_keep_every_rule_and_improve_on_the_first_schedule(objective, method):
    instance = straddle.generate("patrick", jobs=500, vehicles=12, **RULES)
    vehicles = [replace(v, until_ms=2_000_000) if k % 4 == 0 else v for k, v in enumerate(instance.vehicles)]
    instance = replace(instance, vehicles=tuple(vehicles))
    result = straddle.schedule(instance, objective=objective, method=method, **OPTIONS | {"generations": 4})
    assert straddle.verify(instance, result).faults == []
    assert (result.summary["search"]["annealing_runs"] == 4 * 4) == (objective != "service")  # there, delays cascade
    assert "first_plan" not in result.summary


def test_the_result_depends_neither_on_the_cores_nor_on_a_crash(long, undisturbed, monkeypatch):
    improve, calls = IslandWorker.improve, count()

    def crashing(*arguments):
        if next(calls) == 5:
            raise MemoryError
        return improve(*arguments)

    monkeypatch.setattr(IslandWorker, "improve", crashing)
    monkeypatch.setattr(threads, "local_cpus", lambda: 3)
    assert straddle.schedule(long, **OPTIONS).schedule == undisturbed.schedule


def test_an_interrupted_run_resumes_to_the_same_result(long, undisturbed, tmp_path):
    def stop(stage, done, cost):
        if done > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        straddle.schedule(long, tmp_path, progress=stop, **OPTIONS)
    assert straddle.schedule(long, tmp_path, resume=True, **OPTIONS).schedule == undisturbed.schedule


def test_under_a_time_more_islands_than_parts_or_cores_all_take_turns(long):
    def stop(stage, done, cost):
        costs.append(cost)
        if len(costs) > 5:
            raise KeyboardInterrupt

    costs = []
    with pytest.raises(KeyboardInterrupt):
        straddle.schedule(long, engine="inline", time=1000, islands=7, progress=stop)
    known = [cost for cost in costs if cost]
    assert known == sorted(known, reverse=True)
    assert known[-1] < straddle.schedule(long, method="nearest").cost["total"]


def test_under_a_time_the_cuts_move_though_the_parts_fill_the_schedule(monkeypatch):
    """Were each part cut beside a claimed one, the two islands would keep their halves for good."""
    claim, shares = Incumbent.claim, []

    def watched(incumbent, *arguments):
        shares.append(incumbent.claimed_share)
        if shares.count(0) == 5 or len(shares) == 200:
            raise KeyboardInterrupt
        return claim(incumbent, *arguments)

    monkeypatch.setattr(Incumbent, "claim", watched)
    monkeypatch.setattr(threads, "local_cpus", lambda: 2)
    with pytest.raises(KeyboardInterrupt):
        straddle.schedule(straddle.generate("patrick", jobs=400, vehicles=20), engine="inline", time=1000)
    assert shares.count(0) == 5


def test_a_schedule_that_the_first_delays_upset_is_built_anew(long, monkeypatch):
    """With 20 s more on each leg, cranes wait in the first schedule, and one generation cannot mend that."""

    def searched():
        result = straddle.plan(long, **OPTIONS | {"generations": 1, "islands": 1})
        return min(result.progress["best"].to_pylist())

    monkeypatch.setattr(PlannerPool, "_traffic_ms", lambda *_: np.full(2 * len(long.jobs), 20_000.0))
    anew = searched()
    monkeypatch.setattr(part_search, "UPSET", math.inf)
    assert anew < searched()


def test_a_patch_to_a_schedule_that_has_been_replaced_is_dropped(long):
    prepared = prepare(long)
    poor, good = (genome_of(build(prepared, prepared.model)) for build in (nearest, urgent_first))
    problem = JobProblem(prepared.model, prepared.groups, new_penalties(long), poor)
    incumbent = Incumbent(problem, AnnealingRun(poor.copy(), poor, 1, 0))
    claim = incumbent.claim(1, np.random.default_rng(0))
    patch = Patch(incumbent.after[claim.places], 1)
    incumbent.start_anew(good)
    assert not incumbent.cross(0, claim, patch)[-1]
    incumbent.release(claim)
    assert (incumbent.after == problem.links_of(good)).all()


def test_the_migration_interval_sets_the_number_of_patches(long):
    result = straddle.schedule(long, parameters={"migration_interval": 4}, **OPTIONS)
    assert len(result.migrations) == 4 * 2


def test_settings_that_change_nothing_get_a_note(long, tiny):
    def notes(instance, method):
        return " ".join(straddle.schedule(instance, method=method, **OPTIONS | {"generations": 1}).notes)

    assert "do not use topology" in notes(long, Method(topology="star"))
    assert "does not use mutation_rate" in notes(tiny, Method(mutation_rate=0.5))
    assert "does not use parameters" in notes(tiny, Method("ga", parameters={"neighbours": 3}))
    assert "not use" not in notes(tiny, Method("ga", mutation_rate=0.5, topology="star"))
