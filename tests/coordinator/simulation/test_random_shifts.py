"""Seeded shifts with noise and every kind of event, judged by an independent oracle."""

import math
import random
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from cases import QUICK, random_instance, scattered_instance, seeds
from oracles import plan_exists
from shifts import disruptions, plan_whole_up_to, random_events, reasons, shift_faults

import straddle

RULES = {
    "due": 0.5,
    "restricted": 0.3,
    "own_handling": 0.4,
    "moved_twice": 0.25,
    "shift_ends": 0.5,
    "parking": 0.5,
    "notice_s": 120,
}


@pytest.fixture(autouse=True)
def _short_horizons(monkeypatch):
    """Even these few jobs get paths only for the near part of their schedule."""
    plan_whole_up_to(monkeypatch, 2)


@pytest.mark.parametrize("seed", seeds(30))
def test_on_small_terminals_all_is_done_unless_a_disruption_lasts(seed):
    rng = random.Random(seed)
    rules = {name: value for name, value in RULES.items() if rng.random() < 0.5}
    instance = straddle.generate("tiny", seed=seed, rows=28, blocks=1, slots=4, vehicles=2 + seed % 4, **rules)
    result = random_shift(instance, seed)
    if not lasts(result):
        causes = ("cancelled", "for a time", "it waits for J", "it needed the move")
        assert [reason for reason in reasons(result).values() if not reason.startswith(causes)] == []


@pytest.mark.parametrize("seed", seeds(40))
def test_on_awkward_maps_no_rule_is_broken(seed):
    instance = random_instance(seed)
    try:
        straddle.plan(instance, **QUICK)
        random_shift(instance, seed)
    except straddle.NoPlanError:
        assert not plan_exists(instance)


@pytest.mark.parametrize("seed", seeds(20))
def test_on_maps_with_crossing_links_and_every_optional_rule_none_is_broken(seed):
    instance = scattered_instance(seed)
    try:
        straddle.plan(instance, **QUICK)
    except straddle.NoPlanError:
        assert not plan_exists(with_clearance_as_locks(instance))
    else:
        random_shift(instance, seed)


def with_clearance_as_locks(instance):
    """An instance that is no easier: two nodes lock each other if their halves of any links come too close."""
    xy, links = instance.map.xy @ [1, 1j], instance.map.links[:, :2]
    points = xy[links[:, :1]] + np.linspace(0, 1, 200) * np.diff(xy[links])
    reach_m = abs(np.diff(points)).max() + instance.spec.clearance
    halves = [(link[end], own) for link, row in zip(links, points) for end, own in enumerate(np.split(row, 2))]
    locks = [
        (a, b) for (a, ours), (b, theirs) in combinations(halves, 2) if abs(ours[:, None] - theirs).min() < reach_m
    ]
    return replace(instance, map=replace(instance.map, locks=np.array(locks).reshape(-1, 2)))


def lasts(result):
    return any(until_s == math.inf for *_, until_s in disruptions(result))


def random_shift(instance, seed):
    rng = random.Random(seed)
    options = {
        "noise": rng.choice([0, 0.2, 1]),
        "horizon": rng.choice([1, None, None]),
        "replan_every": rng.choice([0, 60, 120]),
        "generations": 1,
        "latency": rng.choice([0, 0, 10, 60]),
    }
    if rng.random() < 0.3:
        options |= {"mtbf": 400, "mttr": 60}
    options["replan"] = bool(options["replan_every"]) or rng.random() < 0.7
    result = straddle.simulate(instance, events=random_events(instance, seed), **QUICK | options)
    assert shift_faults(instance, result) == []
    assert "could not be carried out" not in str(reasons(result)) or not options["replan"]
    return result
