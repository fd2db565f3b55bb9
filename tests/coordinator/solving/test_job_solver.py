"""What a run does with its budget and its start, and what its summary admits."""

import itertools
import time
from dataclasses import replace

import numpy as np
import pytest
from cases import QUICK, drawn

import straddle
from straddle import Method
from straddle.agents.path_planner import Attempts, PathPlanner
from straddle.coordinator.teams.planner_pool import PlannerPool
from straddle.island_ga.island import Epoch, Island, Migrant
from straddle.island_ga.jobs.problem import JobProblem
from straddle.planning.routing.planner import BlockedLeg
from straddle.planning.routing.traffic import Traffic


@pytest.fixture
def fake_clock(monkeypatch):
    """Time passes only by work: 0.3 microseconds for a move, and a little for each look at the clock."""
    now, anneal = [0.0], JobProblem.anneal

    def look():
        now[0] += 2e-5
        return now[0]

    def timed_anneal(problem, genome, moves, *arguments, **keywords):
        now[0] += 3e-7 * moves
        return anneal(problem, genome, moves, *arguments, **keywords)

    monkeypatch.setattr(time, "perf_counter", look)
    monkeypatch.setattr(JobProblem, "anneal", timed_anneal)
    return now


def test_a_timed_schedule_keeps_its_budget_and_finds_the_optimum(tiny, fake_clock):
    result = straddle.schedule(tiny, time=0.6, engine="inline", islands=1)
    assert result.cost["total"] == pytest.approx(straddle.schedule(tiny, method="exhaustive").cost["total"])
    assert result.summary["seconds"]["wall"] < 0.7


def test_a_timed_plan_keeps_its_budget_and_leaves_dispatch_far_behind(small, fake_clock):
    result = straddle.plan(small, time=0.6, engine="inline", islands=1)
    assert straddle.verify(small, result).faults == []
    assert 0.5 < result.summary["seconds"]["wall"] < 0.7
    assert result.cost["total"] < 0.75 * result.summary["nearest"]["total"]
    assert "first_plan" not in result.summary


@pytest.mark.parametrize("pass_s", [0.1, 0.8, 1.9])
def test_a_long_plan_rolls_under_the_clock_however_slow_a_pass_is(monkeypatch, fake_clock, pass_s):
    """A pass that takes over a quarter of the time is left unfinished, and one that takes most of it goes on."""
    instance, extend = straddle.generate("small", jobs=250), Traffic.extend

    def slowly(*arguments):
        fake_clock[0] += pass_s / 500
        return extend(*arguments)

    monkeypatch.setattr(Traffic, "extend", slowly)
    result = straddle.plan(instance, time=2.5, engine="inline", islands=1)
    assert straddle.verify(instance, result).faults == []
    assert result.summary["seconds"]["wall"] < 2.5 * 1.05
    assert "first_plan" not in result.summary
    assert (result.summary["nearest"] is not None) == (pass_s == 0.1)


def test_epochs_of_one_generation_cool_to_the_end(monkeypatch):
    ticks = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: float(next(ticks)))
    shares = [list(Epoch(0, 0, k, 1, 4 - k, timed=True).generations(1.0)) for k in range(4)]
    assert shares == [[1 / 4], [1 / 3], [1 / 2], [1]]


def test_elites_of_each_caution_are_planned():
    """The cautious islands have the odd numbers, and so the higher costs."""
    genomes = [np.array([number, 1], np.int32) for number in range(6)]
    islands = [Island(g[None], np.zeros(1), Migrant(k, g, 100 * (k % 2) - k)) for k, g in enumerate(genomes)]
    pool = object.__new__(PlannerPool)
    pool.shards, pool._jobs = 3, 1
    assert [int(routes[0].order[0]) for routes in pool.elites(islands, 2)] == [4, 5, 2]


def test_a_schedule_ends_no_worse_than_its_start(small):
    good = straddle.schedule(small, **QUICK | {"generations": 40})
    for seed in range(3):
        resumed = straddle.schedule(small, start=good, seed=seed, **QUICK | {"generations": 1})
        assert resumed.cost["total"] <= good.cost["total"]


def test_a_start_gets_the_jobs_that_it_lacks(small):
    start = straddle.schedule(small, **QUICK)
    result = straddle.plan(small, start=replace(start, schedule=start.schedule.slice(3)), **QUICK)
    assert straddle.verify(small, result).faults == []


def test_a_method_that_cannot_use_a_start_refuses_it(tiny):
    with pytest.raises(straddle.InputError, match="cannot go on from a start"):
        straddle.schedule(tiny, method="nearest", start=straddle.schedule(tiny, method="nearest"))


def test_routes_that_get_no_paths_do_not_lend_their_name_to_dispatch(small, monkeypatch):
    plan, calls = PathPlanner.plan, itertools.count()

    def only_the_first(planner, *arguments):
        return Attempts(None, [], BlockedLeg(0, 0, ())) if next(calls) else plan(planner, *arguments)

    monkeypatch.setattr(PathPlanner, "plan", only_the_first)
    summary = straddle.plan(small, method="grouping", engine="inline").summary
    assert (summary["method"], summary["requested_method"]) == ("nearest", "grouping")
    assert summary["cost"] == summary["nearest"]
    assert any("grouping" in note for note in summary["notes"])


def test_a_result_that_the_search_did_not_improve_is_called_the_first_plan():
    """The only vehicle must first come from afar, though the bound lets each job follow the other."""
    instance = drawn("a.b....c", "c", ["ab", "ab"])
    assert straddle.plan(instance, **QUICK).summary["first_plan"]


def test_a_users_crossover_is_called_on_a_large_instance_and_the_work_is_counted():
    calls = []

    def mother_alone(mother, father, generator):
        calls.append(1)
        return mother

    instance = straddle.generate("small", jobs=150)
    counts = straddle.schedule(instance, method=Method(crossover=mother_alone), **QUICK | {"generations": 15}).summary[
        "search"
    ]
    assert counts["crossovers"] == len(calls) > 0
    assert (counts["moves"], counts["annealing_runs"]) == (2 * 15 * 30_000, 2)


def test_a_plan_is_chosen_with_the_penalties_of_its_method(small):
    rows = straddle.plan(small, method=Method(least_vehicles=6), **QUICK).schedule["vehicle"].to_pylist()
    assert len({rows[job] for job in small.stations[0].jobs}) == 6


def test_the_last_elites_are_planned_after_an_interruption_just_before_that(small, tmp_path):
    def stop(stage, done, cost):
        if stage == "searching":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        straddle.plan(small, tmp_path, progress=stop, **QUICK)
    assert straddle.plan(small, tmp_path, resume=True, **QUICK).schedule == straddle.plan(small, **QUICK).schedule
