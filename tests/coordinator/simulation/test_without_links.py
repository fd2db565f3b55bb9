"""Shifts on places that have no links."""

import random
from dataclasses import replace

import numpy as np
import pytest
from cases import QUICK, drawn, seeds
from shifts import driven, pickups, random_events, reasons, shift_faults

import straddle
from straddle.datasets.instance import VehicleSpec


def unlinked(instance):
    return replace(instance, map=replace(instance.map, links=np.empty((0, 4), np.int64), distance="right-angle"))


def places(vehicles, jobs):
    """Neighbours are 10 s apart."""
    return unlinked(drawn("abcd", vehicles, jobs, spec=VehicleSpec(speed_mps=1)))


def times(result):
    return [(row["vehicle"], row["pickup_s"], row["setdown_s"]) for row in result.schedule.to_pylist()]


def test_vehicles_go_straight_through_each_other_and_never_stop(tmp_path):
    jobs = [("ad", {"vehicles": ("V1",)}), ("da", {"known_ms": 5000, "vehicles": ("V2",)})]
    result = straddle.simulate(places("ad", jobs), tmp_path, **QUICK)
    assert (result.kind, result.trajectories, times(result)) == ("shift", None, [("V1", 0, 70), ("V2", 5, 75)])
    assert straddle.verify(places("ad", jobs), tmp_path).ok


def test_left_alone_a_shift_is_its_schedule(small):
    options = {"method": "nearest", "engine": "inline"}
    instance = unlinked(small)
    assert straddle.simulate(instance, replan=False, **options).cost == straddle.schedule(instance, **options).cost


def test_a_broken_vehicle_finishes_its_leg_and_keeps_its_box():
    assert times(driven(places("ac", ["ad"]), (25, "breakdown", "V1", 100))) == [("V1", 0, 145)]


def test_a_dead_vehicle_is_in_nobodys_way():
    result = driven(places("ad", [("ab", {"release_ms": 50_000})]), (0, "breakdown", "V1", None))
    assert times(result) == [("V2", 50, 100)]


def test_nobody_sets_off_for_a_closed_place():
    instance = places("a", ["bc", "da"])
    result = driven(instance, (0, "closure", "b", 500), (0, "closure", "d", None))
    assert (pickups(result), reasons(result)) == ({"J1": 510}, {"J2": '"d" is closed for good'})


@pytest.mark.parametrize("seed", seeds(12))
def test_under_noise_and_events_no_rule_is_broken(seed):
    rules = {"due": 0.5, "moved_twice": 0.25, "parking": 0.5, "notice_s": 120, "vehicle_types": 2, "loaded_share": 0.5}
    rng, instance = random.Random(seed), unlinked(straddle.generate("tiny", seed=seed, rows=28, blocks=1, **rules))
    options = {
        "noise": rng.choice([0, 0.5]),
        "latency": rng.choice([0, 30]),
        "method": rng.choice(["islands", "nearest"]),
    }
    result = straddle.simulate(instance, events=random_events(instance, seed), **QUICK | options | {"generations": 1})
    assert shift_faults(instance, result) == []
    assert "could not be carried out" not in str(reasons(result))
