import random
from dataclasses import replace

import pytest
from cases import QUICK, drawn, events, laid_out, seeds

import straddle
from straddle.datasets.instance import Charger, Station, VehicleSpec
from straddle.datasets.results.result import result_table
from straddle.datasets.results.timetable import timetable_of
from straddle.datasets.results.turns import turns_of
from straddle.planning.audit import holdups
from straddle.planning.audit.waits import explain_waits
from straddle.planning.execution.job_status import NEVER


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


def crane(kind, buffers, count=4):
    return (Station("QC", kind, 0, 100_000, buffers, tuple(range(count))),)


@pytest.mark.parametrize(("kind", "job"), [("discharge", "ab"), ("load", "ba")])
@pytest.mark.parametrize("buffers", [(), (0,)])
def test_a_delay_is_the_cause_of_its_turn_and_lowers_the_rate(kind, job, buffers):
    instance = drawn("ab", "a", [job] * 4, stations=crane(kind, buffers))
    result = straddle.simulate(instance, events=events((350, "delay", "QC", 200)), **QUICK)
    turns = [rows_of(result)[f"J{k}", "turn"] for k in (3, 4)]
    assert [(row["time_s"], row["wait_s"], row["cause"]) for row in turns] == [
        (300, 0, "turnaround"),
        (600, 200, "delay"),
    ]
    assert result.summary["kpis"]["crane_rate_min"] == 24
    assert any("200 s longer" in note for note in result.notes) == bool(buffers)


@pytest.mark.parametrize("seed", seeds(6))
def test_the_turns_are_the_simulators_own(small, seed):
    rng, cranes = random.Random(seed), [station for station in small.stations if station.buffers]
    with straddle.Simulation(small, method="nearest", engine="inline", noise=0.2, seed=seed) as shift:
        for _ in range(5):
            shift.advance(shift.time_s + rng.randint(1, 90))
            happening = rng.choice([("delay", 30), ("delay", 200), ("delay", None), ("resume", None)])
            shift.report(happening[0], rng.choice(cranes).id, happening[1])
        for station in cranes:
            shift.report("resume", station.id)
        result, status = shift.finish(), shift._shift.status
    rebuilt = turns_of(timetable_of(small, result))
    for number, station in enumerate(small.stations):
        status.coming_turns(number, NEVER)
        lead_ms = small.spec.handling_ms[1] * station.event
        own = status.record.done_ms[status.rules.events.turns[number]] + lead_ms
        assert [turn.time_ms for turn in rebuilt[number]] == own.tolist()


def test_a_truck_that_waits_for_a_slow_handling_is_not_blamed_for_it():
    instance = drawn("ab", "a", ["ab"], stations=(Station("TK", "export", 100_000, 0, (), (0,)),))
    result = straddle.simulate(instance, noise=0.3, **QUICK)
    row = rows_of(result)["J1", "turn"]
    assert row["wait_s"] > 0
    assert (row["cause"], row["by_vehicle"], row["node"], row["by_job"]) == ("slow handling", "V1", "a", None)


def test_slow_driving_and_a_job_that_was_not_known_are_named():
    quick = {"pickup_duration_ms": 0, "setdown_duration_ms": 0, "known_ms": 500_000}
    result = straddle.simulate(drawn("a" + "." * 40 + "b", "a", [("ab", quick)]), noise=0.5, **QUICK)
    assert chain(result, "J1", "setdown") == [("J1", "setdown", "slow driving"), ("J1", "pickup", "no orders")]


def test_a_closure_on_the_way_is_named():
    result = straddle.simulate(drawn("abcd", "a", ["ad"]), events=events((1, "closure", "c", 200)), **QUICK)
    assert [rows_of(result)["J1", "setdown"][key] for key in ("cause", "node")] == ["closure", "c"]


def test_a_charge_and_the_queue_for_it_are_named():
    """Both vehicles are 2 s from the charger at b. V2 charges when V1 has left."""
    instance = drawn("abc", "ac", ["ac", "ca"], spec=VehicleSpec(battery_kwh=10), chargers=(Charger(1),))
    result = straddle.Result(
        result_table("schedule", [("J1", "V1", "a", "c", 104, 148), ("J2", "V2", "c", "a", 154, 198)]),
        charges=result_table("charges", [("V1", "b", 2, 102, 1), ("V2", "b", 102, 152, 1)]),
    )
    result = replace(result, waits=explain_waits(instance, result))
    assert chain(result, "J2", "pickup") == [
        ("J2", "pickup", "charging"),
        ("J2", "charge", "charger in use"),
        ("J1", "charge", "driving"),
    ]
    assert [rows_of(result)["J2", event]["wait_s"] for event in ("charge", "pickup")] == [100, 50]


def test_blockers_are_the_same_when_a_long_result_is_taken_in_parts(monkeypatch):
    instance = straddle.generate("crowded")
    result = straddle.plan(instance, method="nearest", engine="inline")
    monkeypatch.setattr(holdups, "VISITS_AT_A_TIME", 300)
    assert "traffic" in result.waits["cause"].to_pylist()
    assert explain_waits(instance, result) == result.waits
