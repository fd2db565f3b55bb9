"""A planner that takes time to answer."""

import pytest
from cases import drawn
from shifts import LOOP, driven, pickups, reasons, visits

from straddle.datasets.instance import Station


def test_a_new_job_is_set_off_for_once_the_latency_has_passed():
    result = driven(drawn("abc", "a", [("bc", {"known_ms": 50_000})]), latency=30)
    assert visits(result)[0] == ("a", 0, 80)


def test_the_first_plan_is_ready_at_the_start():
    assert visits(driven(drawn("abc", "a", ["bc"]), latency=30))[0] == ("a", 0, 0)


@pytest.mark.parametrize("replan_every", [0, 5])
def test_until_the_answer_a_vehicle_keeps_to_its_orders_and_stands_before_a_closure(replan_every):
    result = driven(drawn(LOOP, "a", ["ae"]), (10, "closure", "c", None), latency=60, replan_every=replan_every)
    assert [visit[:1] + visit[2:] for visit in visits(result)[:3]] == [("a", 28), ("b", 70), ("a", 72)]


def test_a_broken_vehicles_job_goes_to_another_only_with_the_answer():
    instance, breakdown = drawn("abcde", "ae", ["bc"]), (0, "breakdown", "V1", None)
    assert [pickups(driven(instance, breakdown, latency=s))["J1"] for s in (0, 45)] == [10, 55]


def test_jobs_are_taken_up_again_with_the_answer_to_a_resume():
    rows = (0, "closure", "b", None), (100, "resume", "b", None)
    result = driven(drawn("abc", "a", ["bc"]), *rows, latency=20)
    assert (pickups(result), reasons(result)) == ({"J1": 126}, {})


@pytest.mark.parametrize("buffers", [(), (0,)])
def test_a_periodic_replanning_does_not_know_of_a_delay_before_its_answer(buffers):
    crane = Station("QC", "discharge", 0, 100_000, buffers, (0,))
    instance = drawn(LOOP, "ag", ["ab", *["gf", "fg"] * 2], stations=(crane,))
    result = driven(instance, (5, "delay", "QC", None), latency=150, replan_every=20)
    assert {row["jobs"] for row in result.replannings.to_pylist() if row["time_s"] < 25} == {5}
    assert reasons(result) == {"J1": "it waits for QC, which has stopped for good"}
