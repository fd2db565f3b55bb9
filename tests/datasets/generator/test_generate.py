import math
from dataclasses import replace

import numpy as np
import pytest

import straddle
from straddle.coordinator.checkpoints.fingerprint import fingerprint
from straddle.datasets.numbering import PICKUP

RULES = {
    "due": 0.5,
    "notice_s": 120,
    "vehicle_types": 2,
    "restricted": 0.5,
    "own_handling": 0.25,
    "moved_twice": 0.5,
    "shift_ends": 0.5,
    "parking": 0.5,
    "crossings": 3,
    "clearance_m": 5,
}


@pytest.mark.parametrize(
    ("preset", "digest"),
    [
        ("tiny", "43feb193bd0a1c48"),
        ("small", "944eac8d92b6d273"),
        ("crowded", "5f5a4aeb668e4d8b"),
        ("patrick", "6dd7946f6cbe1a71"),
        ("shift", "496a413ff0558171"),
    ],
)
def test_the_released_presets_are_unchanged(preset, digest):
    assert fingerprint(straddle.generate(preset)).startswith(digest)


def test_the_confined_preset_is_as_the_thesis_describes_its_terminal():
    instance = straddle.generate("confined")
    assert np.ptp(instance.map.xy, axis=0).prod() / 1e6 == pytest.approx(0.2, abs=0.01)
    assert len(instance.vehicles) == 30
    assert instance.map.kinds.count("yard") > 0.7 * len(instance.map.kinds)
    for station in instance.stations:
        jobs = [instance.jobs[job] for job in station.jobs]
        assert all(job.from_aligned if station.event == PICKUP else job.to_aligned for job in jobs)


def test_each_rule_reaches_its_share():
    plain, instance = straddle.generate("small"), straddle.generate("small", **RULES)
    jobs, vehicles = instance.jobs, instance.vehicles
    assert (len(jobs), len(vehicles)) == (24, 8)
    assert sum(job.due_ms is not None for job in jobs) == 12
    assert sum(job.vehicles in [("type1",), ("type2",)] for job in jobs) == 12
    assert sum(job.pickup_duration_ms is not None for job in jobs) == 6
    assert len(instance.container_pairs()) == 4
    assert sum(vehicle.until_ms is not None for vehicle in vehicles) == 4
    assert sum(bool(vehicle.ends) for vehicle in vehicles) == 4
    assert len(instance.map.links) - len(plain.map.links) == 3 * 4
    assert instance.spec.clearance == 5


def test_a_cranes_job_is_known_before_its_turn_and_due_after_it():
    instance = straddle.generate("tiny", due=1, due_slack_s=60, notice_s=100)  # the turns are at 90 s and 170 s
    times = [(instance.jobs[job].known_ms, instance.jobs[job].due_ms) for job in instance.stations[0].jobs]
    assert times == [(0, 150_000), (70_000, 230_000)]


def test_a_rule_changes_nothing_else():
    plain, with_due = straddle.generate("small", restricted=0.5), straddle.generate("small", restricted=0.5, due=1)
    assert [replace(job, due_ms=None) for job in with_due.jobs] == list(plain.jobs)
    assert {job.vehicles for job in plain.jobs} <= {(), *((vehicle.id,) for vehicle in plain.vehicles)}


def test_the_locks_do_not_see_a_crossing():
    plain, instance = straddle.generate("tiny"), straddle.generate("tiny", crossings=1)
    one, _, other, _ = instance.map.xy[instance.map.links[len(plain.map.links) :, :2]]
    assert one.mean(axis=0) == pytest.approx(other.mean(axis=0))
    assert min(math.dist(a, b) for a in one for b in other) > instance.spec.lock_radius_m


@pytest.mark.parametrize("seed", range(8))
def test_the_rules_never_contradict_each_other(seed):
    instance = straddle.generate("small", seed=seed, **RULES)
    assert instance.eligibility().any(axis=1).all()
    ends = [node for vehicle in instance.vehicles for node in vehicle.ends]
    assert len(ends) == len(set(ends))
    assert all(job.known_ms <= job.release_ms for job in instance.jobs)
    for (before, _), (after, _) in instance.orderings():
        assert instance.jobs[before].known_ms <= instance.jobs[after].known_ms


def test_the_rules_are_written_and_read_back(tmp_path):
    instance = straddle.generate("small", **RULES)
    straddle.write_instance(instance, tmp_path)
    read = straddle.read_instance(tmp_path)
    assert (read.jobs, read.vehicles, read.spec, read.notes) == (instance.jobs, instance.vehicles, instance.spec, ())
    assert sorted(read.map.links.tolist()) == sorted(instance.map.links.tolist())


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ({"due": 2}, "due must be a number from 0 to 1"),
        ({"due": None}, "due must be"),
        ({"fixed_alignment": "no"}, "must be true or false"),
        ({"vehicle_types": 4}, "only 3 vehicles"),
        ({"vehicles": 10, "parking": 1}, "room for 9 vehicles to park"),
        ({"crossings": 99}, "room for 12 crossings"),
    ],
)
def test_what_cannot_be_generated_is_refused(sizes, message):
    with pytest.raises(straddle.InputError, match=message):
        straddle.generate("tiny", **sizes)
