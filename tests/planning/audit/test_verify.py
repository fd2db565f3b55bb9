"""A plan written out by hand, and then broken one rule at a time."""

from dataclasses import replace

import numpy as np
import pytest
from cases import drawn, laid_out, with_links

import straddle
from straddle.datasets.instance import Station, VehicleSpec
from straddle.datasets.results.result import Result, result_table

INSTANCE = drawn("abc\n e\n f", "af", ["bc", "ff"])
JOBS = [("J1", "V1", "b", "c", 6, 56), ("J2", "V2", "f", "f", 4, 44)]
V1 = [("a", 0, 0), ("b", 2, 30), ("c", 32, None)]
V2 = [("f", 0, None)]


def verdict(instance=INSTANCE, jobs=JOBS, one=V1, two=V2, cost=None, summary=(), **logs):
    visits = [*(("V1", *visit) for visit in one), *(("V2", *visit) for visit in two)]
    tables = result_table("schedule", jobs), result_table("trajectories", visits)
    logs = {name: result_table(name, rows) for name, rows in logs.items()}
    return straddle.verify(instance, Result(*tables, summary={"cost": cost or {}, **dict(summary)}, **logs))


def first_job(**fields):
    return replace(INSTANCE, jobs=(replace(INSTANCE.jobs[0], **fields), INSTANCE.jobs[1]))


def first_vehicle(instance=INSTANCE, **fields):
    return replace(instance, vehicles=(replace(instance.vehicles[0], **fields), instance.vehicles[1]))


def station(*fields):
    return replace(INSTANCE, stations=(Station("Q", *fields),))


def test_the_plan_holds_at_its_cost():
    found = verdict(cost={"total": 20})
    assert found.ok
    assert (found.cost["travel"], found.cost["vehicle_wait"]) == (4, 16)


def test_one_hold_may_begin_as_another_ends():
    assert verdict(
        one=[*V1[:2], ("c", 32, 60), ("b", 62, 62), ("a", 64, None)], two=[("f", 0, 60), ("e", 62, 62), ("b", 64, None)]
    ).ok


@pytest.mark.parametrize(
    ("rule", "changes"),
    [
        ("rule 1", {"jobs": JOBS[:1]}),
        ("rule 1", {"jobs": [*JOBS, JOBS[0]]}),
        ("rule 1", {"jobs": [JOBS[0], ("J2", "V9", "f", "f", 4, 44)]}),
        ("rule 2", {"instance": first_job(release_ms=6001)}),
        ("rule 2", {"jobs": [JOBS[0], ("J2", "V2", "f", "f", 4, 43.999)]}),
        ("rule 3", {"instance": replace(INSTANCE, precedence=(((1, 0), (0, 0)),))}),
        ("rule 4", {"instance": station("discharge", 0, 6001, (), (0,))}),
        ("rule 4", {"instance": station("export", 0, 6001, (1,), (0,))}),
        ("rule 4", {"instance": station("import", 1, 56_000, (), (0,))}),
        ("rule 4", {"instance": station("load", 1, 56_000, (2,), (0,))}),
        ("rule 5", {"two": []}),
        ("rule 5", {"two": [("f", 0, 99)]}),
        ("rule 5", {"two": [("f", 0, 60), ("a", 99, None)]}),
        ("rule 5", {"two": [("f", 0, 60), ("e", 61.999, None)]}),
        ("rule 6", {"two": [("f", 0, 60), ("e", 62, 69.999), ("f", 72, None)]}),
        ("rule 7", {"one": [V1[0], ("b", 2, 29.999), V1[2]]}),
        ("rule 7", {"one": [V1[0], ("b", 2.001, 30), V1[2]]}),
        ("rule 8", {"instance": first_job(from_aligned=True, to_aligned=False)}),
        ("rule 8", {"instance": with_links(first_job(from_aligned=True, to_aligned=True), {"bc": (2000, 1)})}),
        ("rule 9", {"instance": replace(INSTANCE, spec=VehicleSpec(lock_radius_m=20.001))}),
        ("rule 9", {"instance": replace(INSTANCE, map=replace(INSTANCE.map, locks=np.array([[0, 4]])))}),
        ("rule 9", {"two": [("f", 0, 60), ("e", 62, 62), ("b", 64, 64), ("c", 66, None)]}),
        (
            "rule 9",
            {
                "one": [*V1[:2], ("c", 32, 64), ("b", 66, None)],
                "two": [("f", 0, 60), ("e", 62, 62), ("b", 64, 64), ("c", 66, None)],
            },
        ),
        ("rule 1", {"instance": first_job(vehicles=("V2", "high"))}),
        ("rule 1", {"undone": [("J1", "cancelled")]}),
        ("rule 1", {"undone": [("J9", "cancelled")]}),
        ("rule 1", {"jobs": [], "undone": [("J1", "cancelled")]}),
        ("rule 7", {"instance": first_job(pickup_duration_ms=20_001)}),
        ("rule 7", {"instance": first_job(setdown_duration_ms=20_001)}),
        ("rule 10", {"instance": replace(INSTANCE, spec=VehicleSpec(clearance_m=20.002))}),
        ("rule 11", {"instance": first_vehicle(ends=(0, 1))}),
        ("cost", {"cost": {"total": 20.02}}),
        ("cost", {"cost": {"total": 20}, "summary": {"objective": "makespan"}}),
        ("cost", {"summary": {"lower_bound": 20.02}}),
    ],
)
def test_a_broken_rule_is_named_and_no_other(rule, changes):
    assert {fault.split(":")[0] for fault in verdict(**changes).faults} == {rule}


def test_a_stack_is_taken_from_the_top():
    instance = drawn("abc", "a", [("ab", {"from_tier": 1}), ("ac", {"from_tier": 2})])
    schedule = result_table("schedule", [("J1", "V1", "a", "b", 0, 42), ("J2", "V1", "a", "c", 44, 88)])
    assert straddle.verify(instance, Result(schedule)).faults == [
        "rule 3: the pickup of J2 must end before the pickup of J1 begins"
    ]


def test_a_box_is_set_down_before_it_moves_on():
    instance = drawn("abc", "ab", [("ab", {"container": "X"}), ("bc", {"container": "X"})])
    schedule = result_table("schedule", [("J1", "V1", "a", "b", 0, 42), ("J2", "V2", "b", "c", 41, 83)])
    assert straddle.verify(instance, Result(schedule)).faults == [
        "rule 3: the setdown of J1 must end before the pickup of J2 begins"
    ]


def test_late_jobs_and_late_vehicles_are_priced():
    instance = first_vehicle(
        first_job(due_ms=50_000, release_ms=1000, vehicles=("high",)), until_ms=55_000, type="high"
    )
    found = verdict(instance, summary={"lower_bound": 160})
    assert found.ok
    assert (found.cost["job_time"], found.cost["lateness"], found.cost["total"]) == (55 + 44, 6 + 1, 20 + 20 * 7)
    assert verdict(instance, summary={"objective": "service"}).cost["total"] == 55 + 44


def test_a_shift_may_leave_out_the_jobs_that_it_lists_as_undone():
    found = verdict(jobs=JOBS[:1], undone=[("J2", "cancelled")])
    assert (found.ok, found.undone, found.cost["makespan"]) == (True, 1, 56)


@pytest.mark.parametrize(
    ("events", "excused"),
    [
        ([(60, "breakdown", "V1", None)], True),
        ([(60, "closure", "b", None)], True),
        ([(60, "closure", "e", None)], False),
        ([(60, "breakdown", "V1", 5)], False),
        ([(60, "breakdown", "V1", None), (70, "resume", "V1", None)], False),
    ],
)
def test_only_a_vehicle_that_is_stranded_for_good_may_miss_its_end(events, excused):
    found = verdict(first_vehicle(ends=(0,)), events=events)
    assert (found.ok, found.stranded) == (excused, ("V1",) * excused)


@pytest.mark.parametrize(("reason", "excused"), [("cancelled", False), ("the shift was interrupted", True)])
def test_in_an_unfinished_shift_vehicles_may_miss_their_ends(reason, excused):
    assert verdict(first_vehicle(ends=(0,)), jobs=JOBS[:1], undone=[("J2", reason)]).ok == excused


@pytest.mark.parametrize(("clearance_m", "excused"), [(2, False), (4, True)])
def test_a_broken_down_vehicle_beside_a_link_cuts_it_off(clearance_m, excused):
    instance = laid_out({"a": (0, 0), "b": (200, 0), "c": (100, 3)}, ["ab"], "ac", [], clearance_m=clearance_m)
    trajectories = result_table("trajectories", [("V1", "a", 0, None), ("V2", "c", 0, None)])
    events = result_table("events", [(0, "breakdown", "V2", None)])
    result = Result(result_table("schedule", []), trajectories, events=events)
    assert straddle.verify(first_vehicle(instance, ends=(1,)), result).ok == excused


@pytest.mark.parametrize(("stands_s", "ok"), [(4, True), (3.999, False)])
def test_a_turn_across_a_link_of_no_length_needs_a_stop_at_either_node(stands_s, ok):
    instance = drawn("abc", "a", [])
    instance.map.xy[2] = instance.map.xy[1]
    visits = [("a", 0, 0), ("b", 2, 6), ("c", 8, 8 + stands_s), ("b", 14, 14), ("a", 16, None)]
    result = Result(result_table("schedule", []), result_table("trajectories", [("V1", *visit) for visit in visits]))
    assert straddle.verify(instance, result).ok == ok


def test_the_closest_approach_may_lie_between_nodes():
    found = verdict(
        one=[*V1[:2], ("c", 32, 60), ("b", 62, 62), ("a", 64, None)], two=[("f", 0, 60), ("e", 62, 62), ("b", 64, None)]
    )
    assert found.closest_approach_m == 7.071  # each is 5 m from the corner at b
