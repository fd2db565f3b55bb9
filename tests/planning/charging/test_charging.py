"""Batteries in schedules and plans: cases to check on paper, a brute force, and seeded instances for every method."""

import math
import random
from dataclasses import replace
from functools import cache
from itertools import permutations, product

import pytest
from cases import QUICK, scattered_instance, seeds

import straddle
from straddle.datasets.instance import Charger
from straddle.planning.charging.accounts import entries_of
from straddle.planning.charging.batteries import Batteries, Margins
from straddle.planning.charging.itineraries import Stop
from straddle.planning.charging.resizing import merged
from straddle.planning.scheduling.model import prepare

METHODS = ("islands", "ga", "nearest", "sequential", "grouping", "exhaustive")
# On a line, 100 m take 20 s and 1 kWh, or 2 kWh with a box. A charger of 360 kW gives 1 kWh in 10 s.
VEHICLE = {"speed_mps": 5, "pickup_s": 0, "setdown_s": 0, "accelerate_s": 0, "decelerate_s": 0}
VEHICLE |= {"battery_kwh": 10, "reserve_kwh": 1, "empty_kw": 180, "loaded_kw": 360}


def on_a_line(vehicles, jobs, chargers, places=5, **vehicle):
    """Vehicles are (place, kWh), jobs are (from, to, release) and chargers are (place, kW, set-up)."""

    def table(names, rows):
        return {name: [row[k] for row in rows] for k, name in enumerate(names.split())}

    return {
        "nodes": table("node x y", [(k, 100 * k, 0) for k in range(places)]),
        "vehicles": table("vehicle node charge_kwh", [(f"V{k}", *row) for k, row in enumerate(vehicles, 1)]),
        "jobs": table("job from to release_s", [(f"J{k}", *row) for k, row in enumerate(jobs, 1)]),
        "chargers": table("node power_kw setup_s", chargers),
        "settings": {"distance": "straight", "vehicle": VEHICLE | vehicle},
    }


def scheduled(tables, **options):
    result = straddle.schedule(tables, **QUICK | options)
    assert straddle.verify(tables, result).faults == []
    return result


def charges(result):
    return [tuple(row.values())[1:] for row in result.charges.to_pylist()] if result.charges else []


def test_the_search_charges_just_enough_and_dispatch_fills_up():
    tables = on_a_line([(0, 2)], [(1, 3, 0)], [(1, 360, 5)])
    assert charges(scheduled(tables)) == [("1", 20, 65, pytest.approx(4))]
    assert charges(scheduled(tables, method="nearest")) == [("1", 20, 115, pytest.approx(9))]
    assert scheduled(tables).summary["nearest"]["total"] == 155


def test_a_vehicle_charges_while_it_would_wait():
    tables = on_a_line([(0, 9)], [(0, 2, 10), (2, 0, 0), (0, 1, 400)], [(0, 360, 0)])
    result = scheduled(tables, objective="makespan")
    assert (result.cost["makespan"], len(charges(result))) == (420, 1)


def test_a_vehicle_goes_from_charger_to_charger_if_it_must():
    tables = on_a_line([(0, 1)], [(19, 20, 0)], [(place, None, 60) for place in (1, 10, 18)], places=21)
    for method in ("islands", "nearest"):
        assert [node for node, *_ in charges(scheduled(tables, method=method))] == ["1", "10", "18"]


def test_without_chargers_the_work_is_shared_by_what_the_batteries_hold():
    tables = on_a_line([(0, 5), (4, 10)], [(0, 1, 0), (1, 2, 0), (2, 3, 0), (1, 0, 0)], [])
    assert not charges(scheduled(tables))
    assert not charges(scheduled(tables, method="nearest"))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (
            on_a_line([(0, 10)], [(0, 5, 0)], [(0, 360, 0)], places=6),
            "J1 cannot be done: it takes 10 kWh and must leave a reserve of 1 kWh, but a full battery holds 10 kWh",
        ),
        (
            on_a_line([(0, 10)], [(4, 1, 0)], [(0, 360, 0)]),
            "but V1 has at most 6 of its 10 kWh left when it gets there",
        ),
        (on_a_line([(0, 2)], [(0, 1, 0)], [(4, 360, 0)]), "but V1 has only 2 kWh, and no charger in reach"),
        (on_a_line([(0, 6)], [(0, 1, 0)] * 3, []), "the jobs take at least 6 kWh, the batteries have 5 kWh above"),
        (on_a_line([(0, 7)], [(0, 1, 0)] * 3, []), "in the best, V1 lacks 2 kWh for J"),
    ],
)
def test_what_no_charging_makes_possible_is_refused_with_the_figures(tables, words):
    with pytest.raises(straddle.NoPlanError, match=words):
        straddle.schedule(tables, **QUICK)


def test_a_policy_sees_the_charge_and_is_told_if_its_routes_drain_a_battery():
    def greedy(snapshot):
        assert [(vehicle.charge_kwh, vehicle.battery_kwh) for vehicle in snapshot.vehicles] == [(4, 10), (10, 10)]
        return {"V1": ["J1", "J2"]}

    with pytest.raises(straddle.InputError, match=r"greedy gave routes .* V1 lacks 1 kWh for J2"):
        scheduled(on_a_line([(0, 4), (0, 10)], [(0, 1, 0), (1, 2, 0)], []), method=greedy)


def least_cost(vehicles, jobs, chargers, objective):
    """Try all routes, a stop at any charger before any job, and every whole number of kWh."""

    @cache
    def best(vehicle, route):
        """The least end of the route, or the least sum of its jobs' times."""
        place, states = vehicles[vehicle][0], {(vehicles[vehicle][1], 0): 0}
        for origin, destination, release_s in (jobs[job] for job in route):
            after = {}
            for (kwh, time_s), cost in states.items():
                starts = [(place, kwh, time_s)]
                for site, power_kw, setup_s in chargers:
                    left, begin_s = kwh - abs(site - place), time_s + 20 * abs(site - place) + setup_s
                    levels = range(left, 11) if left >= 0 else ()
                    starts += [
                        (site, full, begin_s + (3600 // power_kw * (full - left) if power_kw else 0)) for full in levels
                    ]
                for site, level, leave_s in starts:
                    level -= abs(origin - site) + 2 * abs(destination - origin)
                    end_s = max(leave_s + 20 * abs(origin - site), release_s) + 20 * abs(destination - origin)
                    if level >= 1:
                        total = cost + end_s - release_s if objective == "service" else end_s
                        after[level, end_s] = min(total, after.get((level, end_s), math.inf))
            place, states = destination, after
        return min(states.values(), default=math.inf)

    combined = max if objective == "makespan" else sum
    return min(
        combined((best(0, order[:cut]), best(1, order[cut:])))
        for order, cut in product(permutations(range(len(jobs))), range(len(jobs) + 1))
    )


@pytest.mark.parametrize("seed", seeds(18))
def test_a_tiny_schedule_is_as_good_as_a_brute_force_over_routes_and_stops(seed):
    rng, objective = random.Random(seed), (None, "makespan", "service")[seed % 3]
    vehicles = [(rng.randrange(5), rng.randint(2, 6)) for _ in range(2)]
    jobs = [
        (origin := rng.randrange(1, 4), origin + rng.choice((-1, 1)), 20 * rng.choice((0, 0, 5, 9, 14)))
        for _ in range(4)
    ]
    jobs[0] = 0, 3, 0
    chargers = [(place, rng.choice((None, 90, 180, 360)), rng.choice((0, 20))) for place in rng.sample(range(4), 2)]
    tables, least = on_a_line(vehicles, jobs, chargers), least_cost(vehicles, jobs, chargers, objective)
    if least < math.inf:
        # The search may also take parts of a kWh, and stop twice in a row.
        result = scheduled(tables, objective=objective, generations=40)
        assert result.summary["lower_bound"] <= result.cost["total"] <= least + 0.01


def electric_instance(seed, **sizes):
    """A battery lasts for two or three jobs."""
    instance, rng = scattered_instance(seed, **sizes), random.Random(seed)
    spec = replace(instance.spec, battery_kwh=10, reserve_kwh=1, empty_kw=20, loaded_kw=30, job_kwh=2.5)
    return replace(
        instance,
        spec=spec,
        vehicles=tuple(replace(vehicle, charge_kwh=rng.uniform(1, 5)) for vehicle in instance.vehicles),
        chargers=tuple(
            Charger(node, rng.choice((None, 300)), 5000) for node in rng.sample(range(len(instance.map.nodes)), 2)
        ),
    )


@pytest.mark.parametrize("seed", seeds(12))
def test_every_method_schedules_and_plans_by_the_rules(seed):
    instance, method = electric_instance(seed), METHODS[seed % len(METHODS)]
    for command in (straddle.schedule, straddle.plan):
        result = command(instance, method=method, **QUICK)
        assert straddle.verify(instance, result).faults == []
        assert result.charges and len(result.schedule) == len(instance.jobs)


def test_vehicles_queue_at_a_charger_and_leave_it_to_the_next():
    tables = on_a_line([(0, 2), (4, 2)], [(1, 0, 0), (3, 4, 0)], [(2, 36, 0)], reserve_kwh=0)
    tables["links"] = {"from": [0, 1, 2, 3], "to": [1, 2, 3, 4]}
    tables["jobs"]["vehicle"] = ["V1", "V2"]
    result = straddle.plan(tables, **QUICK)
    assert straddle.verify(tables, result).faults == []
    first, second = sorted(charges(result))
    assert (first[1:3], second[1:3]) == ((40, 340), (360, 660))


def test_in_a_plan_a_vehicle_goes_to_a_charger_that_is_further_away_but_free():
    tables = on_a_line([(1, 1), (3, 2)], [(1, 0, 0), (3, 1, 0)], [(2, 36, 0), (5, 36, 0)], places=6, reserve_kwh=0)
    tables["links"] = {"from": [0, 1, 2, 3, 4], "to": [1, 2, 3, 4, 5]}
    tables["jobs"]["vehicle"] = ["V1", "V2"]
    assert {node for node, *_ in charges(scheduled({name: tables[name] for name in tables.keys() - {"links"}}))} == {
        "2"
    }
    assert [node for node, *_ in charges(straddle.plan(tables, **QUICK))] == ["2", "5"]


def test_a_small_stop_is_merged_into_one_that_has_room():
    instance = straddle.read_instance(on_a_line([(0, 3)], [(0, 1, 0), (1, 0, 0)] * 2, [(0, 360, 0)]))
    batteries = Batteries.of(prepare(instance), Margins())
    assert merged(batteries, 0, [Stop(0, 4), 0, 1, Stop(0, 2), 2, 3]) == [Stop(0, pytest.approx(6)), 0, 1, 2, 3]


@pytest.mark.parametrize("command", [straddle.schedule, straddle.plan])
def test_long_work_is_searched_with_its_stops_as_jobs(command):
    instance = straddle.generate("small", jobs=70, battery_kwh=12, chargers=3, vehicle_types=2, slowest_share=0.8)
    result, dispatch = (command(instance, method=method, **QUICK) for method in ("islands", "nearest"))
    assert straddle.verify(instance, result).faults == straddle.verify(instance, dispatch).faults == []
    assert len(result.charges) >= 8 and result.cost["total"] < 0.8 * dispatch.cost["total"]


def test_the_vehicles_refuse_a_plan_whose_charges_are_too_small(monkeypatch):
    def halved(*arguments):
        return (entry._replace(kwh=min(entry.kwh, entry.kwh / 2)) for entry in entries_of(*arguments))

    tables = on_a_line([(0, 2)], [(1, 3, 0)], [(1, 360, 5)]) | {"links": {"from": [0, 1, 2, 3], "to": [1, 2, 3, 4]}}
    monkeypatch.setattr("straddle.coordinator.teams.fleet.entries_of", halved)
    with pytest.raises(straddle.NoPlanError, match="V1 refused the plan: its battery would have -1 kWh"):
        straddle.plan(tables, **QUICK)
