import math

import pytest
from cases import QUICK, drawn, seeds
from shifts import LOOP, driven, random_events, shift_faults

import straddle
from straddle.datasets.instance import Station


def fewest_jobs_first(state):
    routes = {vehicle.id: [] for vehicle in state.vehicles}
    for job in state.jobs:
        able = [vehicle for vehicle in job.vehicles if not set(job.apart) & set(routes[vehicle])]
        routes[min(able, key=lambda vehicle: len(routes[vehicle]))].append(job.id)
    return routes


@pytest.mark.parametrize("solve", [straddle.schedule, straddle.plan, straddle.simulate])
def test_a_policy_is_obeyed_however_poor_it_is(solve):
    def far_vehicle_backwards(state):
        return {"V2": sorted((job.id for job in state.jobs), reverse=True)}

    instance = drawn(LOOP, "ag", ["ab", "bc", "cd"])
    result = solve(instance, method=far_vehicle_backwards, engine="inline")
    rows = result.schedule.sort_by("pickup_s").select(["job", "vehicle"]).to_pylist()
    assert [tuple(row.values()) for row in rows] == [("J3", "V2"), ("J2", "V2"), ("J1", "V2")]
    assert straddle.verify(instance, result).ok


def test_a_policy_sees_the_vehicles_as_they_stand_and_only_known_jobs():
    seen = []

    def watch(state):
        seen.append(state)
        return fewest_jobs_first(state)

    instance = drawn(LOOP, "ag", ["ae", ("fb", {"known_ms": 29_000, "due_ms": 90_000})])
    driven(instance, (29, "breakdown", "V2", None), method=watch)
    first, second = seen[:2]
    assert ([job.id for job in first.jobs], len(first.vehicles), second.time_s) == (["J1"], 2, 29)
    (vehicle,), (job,) = second.vehicles, second.jobs
    assert (vehicle.id, vehicle.carrying, vehicle.node, vehicle.free_s) == ("V1", "J1", "e", pytest.approx(60, abs=4))
    assert (job.id, job.origin, job.destination, job.due_s, job.vehicles) == ("J2", "f", "b", 90, ("V1",))
    assert [first.travel_s(*pair) for pair in ("ae", "ga", "bf", "cc")] == [8, 12, 6, 0]
    assert second.travel_s("a", "g") == math.inf


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "must return a dict from vehicle ids to lists of job ids, not NoneType"),
        ({"V1": "J1"}, "the route of V1 must be a list"),
        ({"V3": []}, "'V3' is not the id of a vehicle"),
        ({"V1": ["J1", "j2"]}, 'is not the id of an open job. Did you mean "J2"'),
        ({"V1": ["J1"]}, "no vehicle is given J2"),
        ({"V1": ["J1", "J2"], "V2": ["J2"]}, "J2 is given twice, to V1 and to V2"),
        ({"V2": ["J1", "J2"]}, "J1 is given to V2, which may not do it"),
        ({"V1": ["J2", "J1"]}, "the routes deadlock, with V1 at J2 waiting"),
    ],
)
def test_an_impossible_answer_is_refused(answer, message):
    crane = Station("QC", "discharge", 0, 0, (), (0, 1))
    instance = drawn(LOOP, "ag", [("ab", {"vehicles": ("V1",)}), "ac"], stations=(crane,))
    with pytest.raises(straddle.InputError, match=f"The policy <lambda> gave an impossible answer at 0 s: .*{message}"):
        straddle.plan(instance, method=lambda state: answer, engine="inline")


@pytest.mark.parametrize("seed", seeds(8))
def test_routes_in_the_order_of_the_snapshot_are_always_possible(seed):
    instance = straddle.generate("small", seed=seed, vehicles=3 + seed % 4, vehicle_types=2, restricted=0.2)
    options = QUICK | {"method": fewest_jobs_first, "noise": 0.2, "events": random_events(instance, seed)}
    assert shift_faults(instance, straddle.simulate(instance, **options)) == []
