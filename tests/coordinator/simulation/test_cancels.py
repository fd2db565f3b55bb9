"""A cancelled job's box stays where it is."""

from dataclasses import replace

import pytest
from cases import QUICK, drawn
from shifts import LOOP, driven, pickups, reasons

import straddle
from straddle.datasets.instance import Station
from straddle.datasets.results.result import result_table

BOX, LATER = {"container": "box"}, {"release_ms": 100_000}
NEEDED = "it needed the move of {}, which was cancelled"
FIRST_BLOCKS_SECOND = {
    "the next move": [("ab", BOX), ("bc", BOX)],
    "a pickup beneath": [("ab", {"from_tier": 2}), ("ac", {"from_tier": 1})],
    "a set-down in its place": [("ab", {"from_tier": 1}), ("ca", {"to_tier": 1})],
    "a set-down on top": [("ab", {"to_tier": 1}), ("cb", {"to_tier": 2})],
}


@pytest.mark.parametrize("replan", [True, False])
@pytest.mark.parametrize("jobs", FIRST_BLOCKS_SECOND.values(), ids=FIRST_BLOCKS_SECOND)
def test_a_job_that_needed_the_box_moved_is_given_up_for_good(jobs, replan):
    rows = (0, "cancel", "J1", None), (1, "breakdown", "V1", None), (2, "resume", "V1", None)
    result = driven(drawn("abcd", "d", [*jobs, "dc"]), *rows, replan=replan)
    assert (reasons(result), list(pickups(result))) == ({"J1": "cancelled", "J2": NEEDED.format("J1")}, ["J3"])


@pytest.mark.parametrize("jobs", FIRST_BLOCKS_SECOND.values(), ids=FIRST_BLOCKS_SECOND)
def test_verify_refuses_a_result_in_which_it_is_done(jobs):
    instance = drawn("abcd", "d", jobs)
    alone = replace(
        straddle.schedule(instance.only([1]), **QUICK), undone=result_table("undone", [("J1", "cancelled")])
    )
    assert straddle.verify(instance, alone).faults == [
        "rule 3: J2 is done, but it needs the box that the undone job J1 should have moved"
    ]


def test_the_boxes_of_jobs_that_are_given_up_stay_too_and_their_stations_close_up():
    jobs = [("ab", BOX), ("bc", BOX | {"to_tier": 1}), ("ac", {"to_tier": 2}), "ad"]
    crane = Station("QC", "discharge", 0, 100_000, (0,), (2, 3))
    result = driven(drawn("abcd", "d", jobs, stations=(crane,)), (0, "cancel", "J1", None))
    assert (reasons(result)["J3"], pickups(result)) == ("it needed the move of J2, which cannot be done", {"J4": 100})


def test_a_stack_is_used_on_after_a_box_that_never_came():
    visit = [("ab", BOX | {"to_tier": 1}), ("bc", BOX | {"from_tier": 1})]
    result = driven(drawn("abcd", "d", [*visit, ("ab", {"to_tier": 1})]), (0, "cancel", "J1", None))
    assert list(pickups(result)) == ["J3"]


@pytest.mark.parametrize("options", [{}, {"replan": False}, {"latency": 200}])
def test_a_box_that_is_already_on_its_way_goes_back(options):
    jobs = [("ab", LATER | {"from_tier": 1, "vehicles": ("V1",)}), ("ga", {"to_tier": 1, "vehicles": ("V2",)})]
    with straddle.Simulation(drawn(LOOP, "cg", jobs), **QUICK | options) as run:
        run.advance(99)
        run.report("cancel", "J1")
        result = run.finish()
    assert reasons(result)["J2"] == NEEDED.format("J1") + '; its box was put back at "g"'


def test_the_jobs_around_it_keep_their_order():
    rows = (((0, 1), (1, 0)), ((1, 1), (2, 0)))
    instance = drawn(LOOP, "ag", [("ab", LATER), "cd", "gf"], precedence=rows)
    result = driven(instance, (0, "cancel", "J2", None))
    assert pickups(result)["J3"] >= result.schedule["setdown_s"][0].as_py()
    unordered = driven(replace(instance, precedence=()), (0, "cancel", "J2", None))
    assert straddle.verify(instance, unordered).faults == [
        "rule 3: the setdown of J1 must end before the pickup of J3 begins"
    ]


def test_a_job_that_is_added_beneath_a_cancelled_one_is_given_up():
    with straddle.Simulation(drawn("abc", "c", [("ab", {"from_tier": 2})]), **QUICK) as run:
        run.report("cancel", "J1")
        run.add_job("J2", "a", "c", from_tier=1)
        assert reasons(run.finish())["J2"] == NEEDED.format("J1")
