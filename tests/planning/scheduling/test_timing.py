"""On a line a-b-c-d with 2 s a link, pickups and set-downs of 20 s: small enough to time on paper."""

import math

import numpy as np
import pytest
from cases import drawn

import straddle
from straddle.datasets.instance import Station, Weights
from straddle.planning.dispatching.grouping import guiding_value
from straddle.planning.scheduling.model import Routes, prepare
from straddle.planning.scheduling.schedule import timed


def timing(instance, *routes):
    schedule = timed(prepare(instance).model, Routes.of(list(routes)))
    return (schedule.time_ms[: 2 * len(instance.jobs)] / 1000).tolist(), schedule.cost


def test_one_vehicle_with_a_release_and_a_priority():
    instance = drawn(
        "abcd", "a", [("bd", {"priority": True}), ("ca", {"release_ms": 60_000})], weights=Weights(makespan=2)
    )
    times, cost = timing(instance, [0, 1])
    assert times == [2, 26, 60, 84]
    assert (cost["travel"], cost["vehicle_wait"], cost["priority_finish"], cost["makespan"]) == (12, 12, 46, 104)
    assert cost["total"] == 12 + 12 + 46 + 2 * 104


@pytest.mark.parametrize(
    ("kind", "buffers", "jobs", "times", "wait"),
    [
        ("discharge", (), ["ad", "ad"], [10, 36, 62, 88], 42),
        ("discharge", (0, 1), ["ad", "bd"], [10, 36, 60, 84], 0),  # the second box waits on its own buffer
        ("discharge", (0,), ["ad", "ad"], [10, 36, 62, 88], 10),  # the buffer is clear at 30
        ("load", (), ["ad", "ad"], [0, 26, 52, 78], 78),
        ("load", (3,), ["ad", "ad"], [0, 26, 52, 78], 78),
    ],
)
def test_stations(kind, buffers, jobs, times, wait):
    instance = drawn("abcd", "a", jobs, stations=(Station("Q", kind, 0, 10_000, buffers, (0, 1)),))
    found, cost = timing(instance, [0, 1])
    assert (found, cost["crane_wait"], cost["truck_wait"]) == (times, wait, 0)


def test_a_load_buffer_is_taken_until_the_cranes_turn():
    crane = Station("Q", "load", 0, 100_000, (3,), (0, 1))
    assert timing(drawn("abcd", "ab", ["ad", "bd"], stations=(crane,)), [0], [1])[0] == [0, 80, 0, 100]


def test_two_vehicles_that_wait_on_each_other_are_a_deadlock():
    trucks = (Station("A", "export", 0, 1000, (), (0, 1)), Station("B", "export", 0, 1000, (), (2, 3)))
    assert timing(drawn("abcd", "ad", ["ab"] * 4, stations=trucks), [1, 2], [3, 0])[1]["total"] == math.inf


def test_the_guiding_function_is_eq_4_2():
    assert guiding_value(np.array(8), np.array(4), np.array(16)) == pytest.approx(8 * 2 * (4 - 2) / (16 - 4))


def test_grouping_fills_a_wait_with_a_yard_job_and_sequential_does_not():
    instance = drawn("abcd", "a", ["bc", "da"], stations=(Station("Q", "discharge", 0, 100_000, (), (1,)),))
    pickups = {
        m: straddle.schedule(instance, method=m).schedule["pickup_s"].to_pylist() for m in ("grouping", "sequential")
    }
    assert pickups == {"grouping": [2, 100], "sequential": [148, 100]}


def test_nearest_takes_the_nearer_vehicle():
    result = straddle.schedule(drawn("abcde", "ae", ["dc", "ba"]), method="nearest")
    assert result.schedule["vehicle"].to_pylist() == ["V2", "V1"]
