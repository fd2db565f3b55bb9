"""Shifts of electric fleets: cases to check on paper, and seeded ones judged by what was really driven."""

import random
from dataclasses import replace
from itertools import pairwise

import pytest
from cases import QUICK, drawn, seeds
from shifts import driven, pickups, random_events, reasons, shift_faults, visits

import straddle
from straddle.datasets.instance import Charger, VehicleSpec

# A link takes 2 s and 1 kWh, with or without a box. A charger gives 1 kWh in a second.
SPEC = VehicleSpec(5, 10, 10, 0, 0, battery_kwh=20, reserve_kwh=2, empty_kw=1800, loaded_kw=1800)


def electric(picture, vehicles, jobs, chargers, **spec):
    """`vehicles` maps each start to its kWh."""
    instance = drawn(picture, vehicles, jobs, spec=replace(SPEC, **spec))
    fleet = tuple(replace(v, charge_kwh=kwh) for v, kwh in zip(instance.vehicles, vehicles.values()))
    return replace(
        instance, vehicles=fleet, chargers=tuple(Charger(instance.map.nodes.index(c), 3600) for c in chargers)
    )


def charges(result):
    return result.charges.to_pylist() if result.charges else []


def real_levels(instance, result):
    """For each vehicle, the least and the most that its battery held, from the result's tables alone."""
    energy_kwh = {job.id: job.energy_kwh for job in instance.jobs}
    for vehicle, spec in zip(instance.vehicles, instance.specs):

        def own(table, name=vehicle.id):
            return [row for row in table.to_pylist() if row["vehicle"] == name] if table else []

        carries = [(row["pickup_s"], row["setdown_s"]) for row in own(result.schedule)]
        carries += [(row["pickup_s"], row["left_s"] or 1e12) for row in own(result.aborted)]
        changes = [(row["begin_s"], 1, row["kwh"]) for row in own(result.charges)]
        changes += [(row["setdown_s"], 0, -(energy_kwh[row["job"]] or spec.job_kwh)) for row in own(result.schedule)]
        changes += [(row["left_s"], 0, -spec.job_kwh) for row in own(result.aborted) if row["left_s"]]
        path = visits(result, vehicle.id)
        for (_, _, depart_s), (_, arrive_s, _) in pairwise(path):
            kw = spec.loaded_kw if any(begin <= depart_s < end for begin, end in carries) else spec.empty_kw
            changes.append((arrive_s, 0, -kw * (arrive_s - depart_s) / 3600))
        levels = [vehicle.charge_kwh]
        for *_, kwh in sorted(changes):
            levels.append(levels[-1] + kwh)
        yield min(levels), max(levels)


def test_a_vehicle_charges_before_a_job_that_its_battery_would_not_last_for():
    instance = electric("abcdefg", {"a": 4}, ["cg"], "b")
    result = driven(instance)
    # It has 4 kWh, and needs a tenth more than 6 for the job and 5 to come back, and its reserve of 2.
    assert [(row["node"], row["begin_s"], row["kwh"]) for row in charges(result)] == [("b", 2, pytest.approx(10.1))]
    assert result.cost["travel"] == 12 and result.cost["vehicle_wait"] == 10.1


def test_dispatch_fills_the_battery_below_its_threshold():
    result = driven(electric("abcdefg", {"a": 3.5}, ["bc"], "b"), method="nearest")
    assert [row["kwh"] for row in charges(result)] == [17.5]


def test_the_battery_falls_by_a_detour_and_the_next_plan_starts_from_that():
    instance = electric("abcde\n.   .\n.   .\nf...g", {"a": 20}, ["be", ("db", {"release_ms": 200_000})], "e")
    assert not charges(driven(instance))
    result = driven(instance, (5, "closure", "b>c", None))
    assert [row["node"] for row in charges(result)] == ["e"]
    assert next(real_levels(instance, result))[0] >= 2


@pytest.mark.parametrize(("duration_s", "node"), [(None, "f"), (500, "f"), (1, "b")])
def test_a_closed_charger_is_waited_for_or_gone_round(duration_s, node):
    instance = electric("bacde\n .\n f", {"a": 5}, ["ce"], "bf")
    result = driven(instance, (0, "closure", "b", duration_s))
    assert [row["node"] for row in charges(result)] == [node] and not result.undone


def test_jobs_that_no_open_charger_makes_possible_are_given_up_until_one_opens():
    instance = electric("bacde", {"a": 6}, ["ac", "cd", "dc", "ca"], "b", reserve_kwh=3)
    result = driven(instance, (0, "closure", "b", None))
    assert len(result.undone) == 1 and "kWh" in next(iter(reasons(result).values()))
    assert not driven(instance, (0, "closure", "b", None), (500, "resume", "b", None)).undone


def test_a_vehicle_that_runs_empty_stands_and_the_result_says_so():
    instance = electric("abcde\n.   .\n.   .\nf...g", {"a": 5}, ["ae"], "", reserve_kwh=0)
    result = driven(instance, (1, "closure", "a>b", None))
    assert len(visits(result)) == 7 and "broken down for good" in reasons(result)["J1"]
    assert any('V1 ran empty on its way to "n3_3"' in note for note in result.notes)


def test_a_vehicle_asks_for_new_orders_when_its_battery_is_low_even_with_no_replanning():
    instance = electric("abcde\n  f", {"a": 20}, ["ae", "ea"] * 6, "f", reserve_kwh=4)
    results = [driven(instance, replan=False, noise=1, seed=seed) for seed in range(4)]
    assert any("low battery" in result.replannings["cause"].to_pylist() for result in results)


def test_once_jobs_arrive_online_an_idle_vehicle_fills_up_and_is_ready_for_the_next():
    jobs = [("bc", {"known_ms": 10_000}), ("be", {"known_ms": 500_000})]
    result = driven(electric("abcde", {"b": 9}, jobs, "a"))
    assert (charges(result)[0]["begin_s"], charges(result)[0]["kwh"]) == (36, pytest.approx(14))
    assert pickups(result)["J2"] == 502


def test_a_policy_sees_what_the_batteries_really_hold():
    seen = []

    def in_turn(state):
        seen.append(state.vehicles[0].charge_kwh)
        return {"V1": [job.id for job in state.jobs]}

    driven(electric("abcde", {"a": 20}, ["ad", ("de", {"known_ms": 500_000})], "e"), method=in_turn)
    assert (seen[0], seen[-1]) == (20, 17)


def test_a_shift_without_links_charges_too():
    instance = electric("abcdefg", {"a": 4}, ["cg"], "b")
    instance = replace(instance, map=replace(instance.map, links=instance.map.links[:0], distance="straight"))
    assert [(row["node"], row["kwh"]) for row in charges(driven(instance))] == [("b", pytest.approx(10.1))]


@pytest.mark.parametrize("seed", seeds(8))
def test_no_battery_is_ever_empty_or_overfull_under_noise_and_events(seed):
    rng = random.Random(seed)
    sizes = {"vehicles": 2 + seed % 3, "battery_kwh": 10, "chargers": 2, "charger_kw": rng.choice([0, 600])}
    rules = {"notice_s": 120} if seed % 2 else {"parking": 0.5, "vehicle_types": 2, "slowest_share": 0.8}
    instance = straddle.generate("tiny", seed=seed, rows=28, blocks=1, slots=4, jobs=16, **sizes, **rules)
    options = {"method": rng.choice(["islands", "islands", "nearest"]), "horizon": rng.choice([None, None, 2])}
    options |= {"noise": rng.choice([0, 0.2]), "latency": rng.choice([0, 10]), "generations": 1}
    result = straddle.simulate(instance, events=random_events(instance, seed), **QUICK | options)
    assert shift_faults(instance, result) == []
    assert all(0 <= least <= most <= 10.001 for least, most in real_levels(instance, result))
