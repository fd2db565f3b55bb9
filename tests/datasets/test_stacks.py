"""Stacks that are used again, and backlogs."""

import pytest
from cases import QUICK, drawn

import straddle
from straddle.datasets.errors import InputWarning
from straddle.datasets.numbering import PICKUP, SETDOWN

TABLES = {
    "nodes": {"node": list("abc"), "x": [0, 100, 200], "y": [0, 0, 0]},
    "vehicles": {"vehicle": ["V1"], "node": ["a"]},
}


def read(*rows, columns=("from", "to", "from_tier", "to_tier", "container"), **settings):
    jobs = {"job": [f"J{k}" for k in range(1, len(rows) + 1)]} | dict(zip(columns, map(list, zip(*rows))))
    return straddle.read_instance(TABLES | {"jobs": jobs, "settings": {"distance": "straight", **settings}})


def order_at_b(instance):
    return [(job + 1, kind) for job, kind, _ in instance.stacks[1].handlings]


def test_a_stack_that_is_used_once_is_taken_down_and_built_up():
    assert order_at_b(read(("a", "b", None, 1, None), ("b", "c", 1, None, None))) == [(2, PICKUP), (1, SETDOWN)]


def test_a_container_that_is_fetched_again_makes_it_go_by_rows():
    instance = read(("a", "b", None, 1, "box"), ("b", "c", 1, None, "box"))
    assert (order_at_b(instance), instance.notes) == ([(1, SETDOWN), (2, PICKUP)], ())


def test_so_does_a_tier_that_is_used_twice_also_in_a_selection():
    instance = read(("a", "b", None, 1, None), ("b", "c", 1, None, None), ("a", "b", None, 1, None))
    assert order_at_b(instance) == [(1, SETDOWN), (2, PICKUP), (3, SETDOWN)]
    assert order_at_b(instance.only([1, 0])) == [(2, SETDOWN), (1, PICKUP)]


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ([("a", "b", None, 1, None), ("c", "b", None, 1, None)], "setdown of J2 at tier 1"),
        ([("a", "b", None, 1, "x"), ("a", "b", None, 2, "y"), ("b", "c", 1, None, "x")], "pickup of J3 at tier 1"),
        ([("a", "b", None, 1, "x"), ("a", "b", None, 2, "y"), ("b", "c", 2, None, "x")], "pickup of J3 at tier 2"),
    ],
)
def test_an_order_that_no_real_stack_allows_gets_a_note(rows, place):
    with pytest.warns(InputWarning, match=f'no real stack allows the {place} of "b"'):
        read(*rows)


def test_the_checker_goes_by_rows_too():
    there, back = ("ab", {"to_tier": 1, "release_ms": 100_000}), ("bc", {"from_tier": 1})
    again = drawn("abc", "a", [there, back, ("ab", {"to_tier": 1, "release_ms": 900_000})])
    assert straddle.verify(again, straddle.schedule(again, **QUICK)).ok
    untiered = drawn("abc", "a", [("ab", {"release_ms": 100_000}), "bc", ("ab", {"release_ms": 900_000})])
    assert straddle.verify(again, straddle.schedule(untiered, objective="service", **QUICK)).faults == [
        "rule 3: the setdown of J1 must end before the pickup of J2 begins"
    ]


@pytest.mark.parametrize("cell", ["2026-03-14 05:40", "-5"])
def test_a_release_before_the_start_is_a_backlog(cell):
    with pytest.warns(InputWarning, match="backlog: J1"):
        (job,) = read(
            ("a", "b", cell, cell), columns=("from", "to", "release_s", "known_s"), start="2026-03-14 06:00"
        ).jobs
    assert (job.release_ms, job.known_ms) == (0, 0)
