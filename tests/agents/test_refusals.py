"""The vehicles refuse exactly the trajectories that the independent checker finds unsafe."""

import random
from collections import Counter
from dataclasses import replace

from cases import random_instance, seeds

import straddle
from straddle.coordinator.engines.engine import InlineEngine
from straddle.coordinator.solving.results import trajectories_table
from straddle.coordinator.teams.fleet import CommitRefused, Fleet
from straddle.datasets.instance import to_ms
from straddle.datasets.results.result import Result, result_table
from straddle.datasets.visits import Visits
from straddle.planning.audit.verify_paths import check_paths


def broken_rules(instance, paths):
    result = Result(result_table("schedule", []), trajectories_table(instance, Visits.of(paths)))
    faults = check_paths(instance, result, {vehicle.id: [] for vehicle in instance.vehicles}, []).faults
    return {fault.split(":")[0] for fault in faults}


def is_refused(instance, paths):
    fleet = Fleet(InlineEngine(), instance)
    try:
        fleet.commit([held._replace(version=1, trajectory=path) for held, path in zip(fleet.log, paths)])
    except CommitRefused:
        return True
    return False


def paths_of(instance, result):
    number = {name: node for node, name in enumerate(instance.map.nodes)}
    paths = {vehicle.id: [] for vehicle in instance.vehicles}
    for vehicle, node, arrive_s, depart_s in zip(*result.trajectories.to_pydict().values()):
        paths[vehicle].append((number[node], to_ms(arrive_s), None if depart_s is None else to_ms(depart_s)))
    return list(paths.values())


def corrupted(instance, path, rng):
    """The path ends early, has a wrong node, or is shifted in time from some departure on."""
    at = rng.randrange(len(path))
    node, arrive, depart = path[at]
    kind = rng.choice(["end", "node", "time", "time", "time"])
    if kind == "end" or depart is None:
        return [*path[:at], (node, arrive, None)]
    if kind == "node":
        return [*path[:at], (rng.randrange(len(instance.map.nodes)), arrive, depart), *path[at + 1 :]]
    shift = rng.choice([-1, 1, 500, 3000, 20_000, arrive - depart])
    later = [(n, a + shift, None if d is None else d + shift) for n, a, d in path[at + 1 :]]
    return [*path[:at], (node, arrive, depart + shift), *later]


def wandering(instance, vehicle, rng):
    """A random walk along the links, with times that often coincide."""
    path, node, arrive = [], vehicle.node, 0
    for _ in range(rng.choice([0, 1, 2, 3, 20])):
        onward = [link for link in instance.map.links.tolist() if link[0] == node]
        if not onward:
            break
        _, head, time_ms, _ = rng.choice(onward)
        depart = max(arrive, vehicle.ready_ms) + rng.choice([0, 1000, 6000, 6000])
        path.append((node, arrive, depart))
        node, arrive = head, depart + max(time_ms, 2)
    return [*path, (node, arrive, None)]


def test_corrupted_plans():
    instance = straddle.generate("crowded", jobs=16)
    valid = paths_of(instance, straddle.plan(instance, method="nearest", engine="inline"))
    assert not is_refused(instance, valid)
    refusals = Counter()
    for seed in seeds(40):
        rng, paths = random.Random(seed), list(valid)
        victim = rng.randrange(len(paths))
        paths[victim] = corrupted(instance, paths[victim], rng)
        refused = is_refused(instance, paths)
        assert refused == bool(broken_rules(instance, paths)), seed
        refusals[refused] += 1
    assert min(refusals[True], refusals[False]) >= 3


def test_random_walks_on_random_maps():
    sole_faults = Counter()
    for seed in seeds(400):
        rng, instance = random.Random(seed), random_instance(seed)
        spec = replace(instance.spec, clearance_m=rng.choice([None, 8, 10, 14]))
        instance = replace(instance, spec=replace(spec, accelerate_s=0, decelerate_s=0) if seed % 3 else spec)
        paths = [wandering(instance, vehicle, rng) for vehicle in instance.vehicles]
        rules = broken_rules(instance, paths) - {"rule 11"}
        assert is_refused(instance, paths) == bool(rules), seed
        sole_faults.update(rules if len(rules) == 1 else ())
    assert sole_faults.keys() >= {"rule 6", "rule 9", "rule 10"}


def test_a_vehicle_refuses_a_link_that_is_barred_to_it_or_too_quick_for_it():
    tables = {
        "nodes": {"node": ["a", "b"], "x": [0, 83], "y": [0, 0]},
        "links": {"from": ["a"], "to": ["b"], "vehicle": ["new|old"], "load": ["empty"]},
        "jobs": {"job": [], "from": [], "to": []},
        "settings": {"types": {"old": {"speed_mps": 4.15}}},
    }
    for kind, refused_in in {"new": [], "old": [10], "tall": [10, 20]}.items():
        instance = straddle.read_instance(tables | {"vehicles": {"vehicle": ["V"], "node": ["a"], "type": [kind]}})
        assert [s for s in (10, 20) if is_refused(instance, [[(0, 0, 0), (1, 1000 * s, None)]])] == refused_in
