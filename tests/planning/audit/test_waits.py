import pytest
from cases import QUICK, drawn, events, laid_out

import straddle
from straddle.datasets.instance import Station


def rows_of(result):
    return {(row["job"], row["event"]): row for row in result.waits.to_pylist()}


def chain(result, *key):
    rows, links = rows_of(result), []
    while key[0]:
        links.append((*key, rows[key]["cause"]))
        key = rows[key]["by_job"], rows[key]["by_event"]
        assert len(links) <= len(rows)
    return links


def test_a_cranes_wait_goes_back_through_a_stack_to_a_release():
    jobs = [("ab", {"from_tier": 2, "release_ms": 100_000}), ("ac", {"from_tier": 1})]
    instance = drawn("abc", "ac", jobs, stations=(Station("QC", "load", 0, 10_000, (2,), (1,)),))
    result = straddle.schedule(instance, method="exhaustive")
    assert chain(result, "J2", "turn") == [
        ("J2", "turn", "late vehicle"),
        ("J2", "setdown", "driving"),
        ("J2", "pickup", "stack"),
        ("J1", "pickup", "release"),
    ]
    assert rows_of(result)["J2", "turn"]["wait_s"] == 100 + 20 + 20 + 4 + 20 - 10


def test_the_vehicle_in_the_way_is_named():
    result = straddle.plan(drawn("  d\n  .\nab.ce\n  f", "ad", ["ae", "df"]), method="nearest", engine="inline")
    assert [row["cause"] for row in result.waits.to_pylist()].count("traffic") == 1
    row = next(row for row in result.waits.to_pylist() if row["cause"] == "traffic")
    assert ({row["vehicle"], row["by_vehicle"]}, row["node"]) == ({"V1", "V2"}, "n2_2")


def test_a_box_that_has_yet_to_arrive_is_named():
    first = {"container": "X", "vehicles": ("V1",), "setdown_duration_ms": 50_000}
    second = {"container": "X", "vehicles": ("V2",)}
    result = straddle.schedule(drawn("abc", "ab", [("ab", first), ("bc", second)]), **QUICK)
    assert chain(result, "J2", "pickup")[:2] == [("J2", "pickup", "container"), ("J1", "setdown", "driving")]
    assert rows_of(result)["J2", "pickup"]["wait_s"] == 20 + 2 + 50


def test_the_vehicle_that_had_the_crossing_first_is_named():
    places = {"w": (-100, 0), "e": (100, 0), "s": (0, -100), "n": (0, 100)}
    result = straddle.plan(laid_out(places, ["we", "sn"], "ws", ["we", "sn"], clearance_m=20), **QUICK)
    [row] = (row for row in result.waits.to_pylist() if row["cause"] == "traffic")
    assert ({row["vehicle"], row["by_vehicle"]}, row["event"]) == ({"V1", "V2"}, "setdown")


def test_a_breakdown_is_named():
    result = straddle.simulate(drawn("abcd", "a", ["ad"]), events=events((29, "breakdown", "V1", 100)), **QUICK)
    assert chain(result, "J1", "setdown") == [("J1", "setdown", "breakdown")]


@pytest.mark.parametrize("solve", [straddle.schedule, straddle.plan, straddle.simulate])
def test_the_waits_add_up_to_the_cost_and_every_chain_ends(solve):
    result = solve(straddle.generate("crowded"), **QUICK)
    rows = rows_of(result)
    turns = sum(row["wait_s"] for row in rows.values() if row["event"] == "turn")
    assert turns == pytest.approx(result.cost["crane_wait"] + result.cost["truck_wait"])
    assert sum(row["wait_s"] for row in rows.values()) - turns == pytest.approx(result.cost["vehicle_wait"])
    assert all(chain(result, *key) for key in rows)
