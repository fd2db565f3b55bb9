from dataclasses import replace

import pytest
from cases import drawn
from shifts import LOOP

import straddle
from straddle.datasets.instance import Weights
from straddle.planning.dispatching.fleet_size import downsized
from straddle.planning.scheduling.model import Routes, prepare

ONE_EACH = [[0], [1], [2], [3]]


def quiet(**last):
    """Each of four vehicles stands at the box of one job, and a job is released every 1,000 s."""
    jobs = [(way, {"release_ms": 1_000_000 * k}) for k, way in enumerate(["ab", "ed", "gc", "fb"], 1)]
    jobs[-1][1].update(last)
    return drawn(LOOP, "aegf", jobs)


def routes_for(instance, in_time=lambda: True):
    prepared = prepare(instance)
    return downsized(prepared, prepared.model, Routes.of(ONE_EACH), Routes.of(ONE_EACH), in_time).lists()


def test_one_vehicle_does_the_work_of_a_quiet_day():
    assert routes_for(quiet()) == [[0, 1, 2, 3], [], [], []]


def test_a_parked_vehicle_still_does_what_no_other_may():
    assert routes_for(quiet(vehicles=("V4",))) == [[0, 1, 2], [], [], [3]]


def test_the_routes_stay_if_waiting_is_free_or_there_is_no_time():
    assert routes_for(replace(quiet(), weights=Weights(vehicle_wait=0))) == ONE_EACH
    assert routes_for(quiet(), lambda: False) == ONE_EACH


@pytest.mark.parametrize("solve", [straddle.schedule, straddle.plan])
def test_the_search_starts_with_most_of_a_large_fleet_parked(solve):
    instance = straddle.generate("small", jobs=300, vehicles=16, days=1)
    result = solve(instance, engine="inline", generations=1, islands=1)
    assert len(set(result.schedule["vehicle"].to_pylist())) <= 4
    assert straddle.verify(instance, result).ok
