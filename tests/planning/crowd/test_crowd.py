"""Plans in which all vehicles move on together. The checker of results is the oracle."""

from dataclasses import replace

import numpy as np
import pytest
from cases import QUICK, drawn_map, random_instance

import straddle
from straddle.datasets.instance import Instance, Job, Vehicle, VehicleSpec
from straddle.planning.crowd import drive
from straddle.planning.scheduling.model import prepare


@pytest.fixture
def crowds(monkeypatch):
    """Any fleet counts as a crowd. The list says of each crowd whether it got through."""
    made, plan = [], drive.Crowd.plan
    monkeypatch.setattr(drive, "CROWD", (1, 0, 0))
    monkeypatch.setattr(drive.Crowd, "plan", lambda crowd: made.append(not crowd._left) or plan(crowd))
    return made


def warehouse(vehicles, jobs, **spec):
    road_map = drawn_map("\n".join(["." * 25, ".   " * 6 + "."] * 8 + ["." * 25]))
    generator = np.random.default_rng(0)
    starts, ends = generator.permutation(len(road_map.nodes)), generator.integers(len(road_map.nodes), size=(jobs, 2))
    fleet = tuple(Vehicle(f"V{k}", int(starts[k])) for k in range(vehicles))
    work = tuple(Job(f"J{k}", *pair) for k, pair in enumerate(ends.tolist()))
    return Instance(road_map, fleet, work, spec=VehicleSpec(**spec))


def test_half_of_a_warehouse_may_be_full_of_vehicles():
    instance = warehouse(140, 300, pickup_s=2, setdown_s=2, accelerate_s=0, decelerate_s=0).with_objective("makespan")
    assert drive.is_crowd(prepare(instance, paths=True))
    result = straddle.plan(instance, **QUICK | {"generations": 2})
    assert straddle.verify(instance, result).faults == []
    assert not any("tight" in note for note in result.notes)


def test_a_fleet_that_is_no_crowd_yet_gives_way_and_needs_no_force():
    instance = warehouse(80, 240, pickup_s=2, setdown_s=2, accelerate_s=0, decelerate_s=0).with_objective("makespan")
    result = straddle.plan(instance, method="nearest", engine="inline")
    assert result.cost["total"] < 1.4 * result.summary["empty_map"]["total"]
    assert not any("tight" in note for note in result.notes)


def test_crowds_keep_every_rule_on_random_maps(crowds):
    through = 0
    for seed in range(30):
        instance = random_instance(seed, nodes=30, vehicles=4, jobs=8)
        if seed % 2:
            instance = replace(instance, spec=replace(instance.spec, clearance_m=4))
        crowds.clear()
        try:
            result = straddle.plan(instance, method="nearest", engine="inline")
        except straddle.NoPlanError as error:
            assert "refused" not in str(error), seed
            continue
        assert straddle.verify(instance, result).faults == [], seed
        through += any(crowds)
    assert 4 <= through <= 20  # the others have stalled, and were finished leg by leg


def test_a_crowd_serves_stations_and_ends_and_is_rescheduled_on_its_way(crowds):
    instance = straddle.generate("small", jobs=40, parking=0.5, vehicle_types=2, due=0.3)
    result = straddle.plan(instance, **QUICK)
    assert straddle.verify(instance, result).faults == []
    assert len(crowds) >= 3


def test_a_crowd_is_replanned_from_where_it_is(crowds):
    instance = warehouse(12, 30)
    events = {"time_s": [30, 40], "event": ["breakdown", "closure"], "target": ["V1", "n4_2"], "duration_s": [60, 50]}
    result = straddle.simulate(instance, events=events, noise=0.1, **QUICK | {"generations": 1})
    assert straddle.verify(instance, result).faults == []
    assert len(result.schedule) == 30
    assert sum(crowds) >= len(result.replannings) > 2
