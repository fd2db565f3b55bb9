"""The events resume and cancel, and boxes that can no longer be delivered."""

from dataclasses import replace

import pytest
from cases import QUICK, drawn, events, with_links
from shifts import LOOP, driven, pickups, reasons, visits

import straddle
from straddle.datasets.instance import Station
from straddle.datasets.results.timetable import disruptions_of

LATER = {"release_ms": 100_000}


def crane(jobs, buffers=(), kind="discharge", turnaround_s=100):
    return (Station("QC", kind, 0, 1000 * turnaround_s, buffers, tuple(range(jobs))),)


@pytest.mark.parametrize("replan", [True, False])
@pytest.mark.parametrize("duration_s", [None, 900])
def test_a_resume_ends_a_breakdown(replan, duration_s):
    rows = (29, "breakdown", "V1", duration_s), (129, "resume", "V1", None)
    result = driven(drawn("abcd", "a", ["ad"]), *rows, replan=replan)
    assert visits(result) == [("a", 0, 28), ("b", 30, 129), ("c", 131, 131), ("d", 133, None)]
    assert (result.undone, disruptions_of(result)) == (None, [("breakdown", "V1", 29_000, 129_000)])


def test_jobs_that_were_given_up_are_taken_up_again_but_only_those_whose_obstacle_is_gone():
    instance = drawn("abcde", "c", [("ab", LATER), ("ed", LATER)])
    result = driven(instance, (0, "closure", "a", None), (0, "closure", "e", None), (300, "resume", "a", None))
    assert (pickups(result), reasons(result)) == ({"J1": 308}, {"J2": '"e" is closed for good'})


@pytest.mark.parametrize("buffers", [(), (0,)])
@pytest.mark.parametrize(("resume_s", "pickup_s"), [(170, 200), (420, 420)])
def test_a_resume_ends_a_stations_delay(buffers, resume_s, pickup_s):
    instance = drawn("ab", "a", ["ab", "ab"], stations=crane(2, buffers))
    result = driven(instance, (150, "delay", "QC", None), (resume_s, "resume", "QC", None))
    assert pickups(result)["J2"] == pytest.approx(pickup_s, abs=6)


@pytest.mark.parametrize("replan", [True, False])
@pytest.mark.parametrize("buffers", [(), (0,)])
def test_a_stations_sequence_closes_up_after_a_cancel(buffers, replan):
    instance = drawn("ab", "a", ["ab"] * 3, stations=crane(3, buffers))
    result = driven(instance, (110, "cancel", "J2", None), replan=replan)
    assert (pickups(result), reasons(result)) == ({"J1": 100, "J3": 200}, {"J2": "cancelled"})


def test_a_delay_outlasts_the_cancel_of_the_job_that_it_held_up():
    instance = drawn("ab", "a", ["ab"] * 2, stations=crane(2, (0,)))
    assert pickups(driven(instance, (10, "delay", "QC", 500), (20, "cancel", "J1", None))) == {"J2": 600}


def test_events_that_change_nothing_get_notes():
    result = driven(drawn("ab", "a", ["ab"]), (5, "cancel", "J1", None), (6, "resume", "b", 9))
    assert result.undone is None
    assert result.summary["notes"] == [
        "The cancel of J1 at 5 s changed nothing: its pickup had begun.",
        "The duration_s of a resume means nothing, and is ignored.",
        "The resume of b at 6 s changed nothing: it had no breakdown, closure or delay.",
    ]


@pytest.mark.parametrize(("event", "table"), [("cancel", "jobs"), ("resume", "vehicles, nodes or stations")])
def test_an_unknown_target_is_refused(event, table):
    with pytest.raises(straddle.InputError, match=f'"X" is not in the {table} table'):
        driven(drawn("ab", "a", ["ab"]), (5, event, "X", None))


def test_a_shift_with_only_cancelled_jobs_undone_replaces_an_earlier_result(tmp_path):
    instance = drawn("abc", "a", ["bc"])
    straddle.simulate(instance, tmp_path, **QUICK)
    assert straddle.simulate(instance, tmp_path, events=events((1, "cancel", "J1", None)), **QUICK).folder == tmp_path


def test_an_undeliverable_box_is_put_back_and_its_vehicle_works_on(tmp_path):
    instance = drawn(LOOP, "a", ["ad", ("fg", LATER)])
    result = driven(instance, (29, "closure", "d", None))
    assert reasons(result) == {"J1": '"d" is closed for good; its box was put back at "a"'}
    node, arrive_s, depart_s = visits(result)[2]
    assert (node, depart_s - arrive_s >= 28, list(pickups(result))) == ("a", True, ["J2"])
    straddle.report(instance, result, tmp_path / "report.html")
    assert straddle.export_vda5050(instance, result, tmp_path / "orders").num_rows


@pytest.mark.parametrize(("resume_s", "pickup_s"), [(31, 4), (1000, pytest.approx(1000, abs=20))])
def test_after_a_resume_a_box_is_delivered_whether_or_not_it_was_put_back(resume_s, pickup_s):
    instance = drawn(LOOP, "a", ["ad", ("fg", LATER)])
    result = driven(instance, (29, "closure", "d", None), (resume_s, "resume", "d", None))
    assert (result.undone, pickups(result)["J1"]) == (None, pickup_s)


def test_a_box_is_put_back_when_its_crane_stops_for_good():
    instance = drawn("abc", "a", ["ab", ("ac", LATER)], stations=crane(1, kind="load"))
    assert reasons(driven(instance, (50, "delay", "QC", None))) == {
        "J1": 'it waits for QC, which has stopped for good; its box was put back at "a"'
    }


def test_a_box_that_cannot_go_back_either_is_left_where_the_vehicle_stands():
    instance = drawn("abcd", "a", ["ad", ("cb", LATER)])
    result = driven(instance, (29, "closure", "d", None), (29, "closure", "a", None))
    assert reasons(result) == {"J1": '"d" is closed for good; its box was left at "b"'}


def test_a_box_that_others_follow_is_kept_while_its_vehicle_can_be_spared():
    instance = drawn(LOOP, "ag", [("ad", {"vehicles": ("V1",)}), "af"], stations=crane(2))
    closure, resume = (110, "closure", "d", None), (900, "resume", "d", None)
    assert reasons(driven(instance, closure)) == {"J1": '"d" is closed for good; its box is still on V1'}
    assert driven(instance, closure, resume).undone is None
    assert reasons(driven(replace(instance, vehicles=instance.vehicles[:1]), closure, resume)) == {
        "J1": "for a time it could not be delivered, and J2, which follows it, has gone ahead; "
        'its box was put back at "a"'
    }


@pytest.mark.parametrize("replan", [True, False])
def test_a_job_that_is_cut_off_names_the_cause(replan):
    assert reasons(driven(drawn("abcde", "a", [("de", LATER)]), (0, "closure", "c", None), replan=replan)) == {
        "J1": 'no path leads from any vehicle that may do it to "d" now that "c" is closed for good'
    }


def test_a_vehicle_on_a_node_that_closes_still_does_its_job_there():
    instance = drawn(LOOP, "ab", [("ad", LATER), ("bg", LATER)])
    result = driven(instance, (0, "closure", "a", None))
    assert (result.undone, result.schedule["vehicle"][0].as_py()) == (None, "V1")


def test_a_vehicle_that_is_cut_off_from_its_end_works_on_and_the_others_park():
    instance = drawn("pabcq", "ac", [("ab", LATER)])
    fleet = tuple(replace(vehicle, ends=(end,)) for vehicle, end in zip(instance.vehicles, (0, 4)))
    result = driven(replace(instance, vehicles=fleet), (0, "closure", "p", None))
    assert (result.undone, visits(result, "V2")[-1][0]) == (None, "q")
    assert result.summary["notes"] == ['V1 did not get to its end, and stands at "b".']


def test_a_box_that_can_no_longer_be_turned_is_given_up():
    job = "ab", LATER | {"from_aligned": True, "to_aligned": False}
    instance = with_links(drawn("abc", "a", [job, "ba"]), {"bc": (2000, 1)})
    assert reasons(driven(instance, (0, "closure", "c", None))) == {
        "J1": 'Job J1 cannot be done: no open way from "a" to "b" leaves its box facing as to_aligned asks'
    }


def test_a_job_is_given_up_when_the_only_vehicle_that_may_do_it_is_dead():
    instance = drawn(LOOP, "ag", [("cd", {"vehicles": ("V1",)}), "dc"])
    assert reasons(driven(instance, (0, "breakdown", "V1", None))) == {
        "J1": "every vehicle that may do it has broken down for good"
    }
