"""Events that close a link, and those that name several targets."""

from dataclasses import replace

import pytest
from cases import drawn, events
from shifts import LOOP, driven, reasons, visits

import straddle
from straddle.datasets.instances.incidents import read_incidents


def way(result):
    return "".join(node for node, _, _ in visits(result) if len(node) == 1)


def test_a_link_is_closed_in_one_direction_only():
    assert way(driven(drawn(LOOP, "a", ["ae", "ea"]), (5, "closure", "b>c", None), method="sequential")) == "afgedcba"


def test_without_replanning_a_vehicle_stands_before_a_closed_link():
    rows = (5, "closure", "b>c|c>b", None), (500, "resume", "b>c", None)
    result = driven(drawn(LOOP, "a", ["ae"]), *rows, replan=False)
    assert ("b", 30, 500) in visits(result)
    assert result.events["target"].to_pylist() == ["b>c", "c>b", "b>c"]


def test_a_job_that_a_closed_link_cuts_off_names_it():
    assert reasons(driven(drawn("abc", "a", ["cb"]), (0, "closure", "b > c", None))) == {
        "J1": 'no path leads from any vehicle that may do it to "c" now that the link "b>c" is closed for good'
    }


def test_an_id_with_a_mark_is_taken_whole():
    instance = drawn("abcd", "a", [])
    instance = replace(instance, map=replace(instance.map, nodes=("a", "b", "a>b", "a|b")))
    cells = "a>b", "a|b", "b|a", "b>a", "b>a>b", "a>b>a|b"
    read = [read_incidents(events((0, "closure", cell)), instance) for cell in cells]
    assert [[incident.link(instance) or incident.target for incident in found] for found in read] == [
        [2],
        [3],
        [1, 0],
        [(1, 0)],
        [(1, 2)],
        [(2, 3)],
    ]


@pytest.mark.parametrize(
    ("event", "target", "cause"),
    [("closure", "a>c", "not in the links"), ("closure", "a>b|x>a", '"x" is not'), ("breakdown", "a>b", "vehicles")],
)
def test_a_wrong_target_is_refused(event, target, cause):
    with pytest.raises(straddle.InputError, match=f"row 1: target .*{cause}"):
        read_incidents(events((0, event, target)), drawn("abc", "a", []))
