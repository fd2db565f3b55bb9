"""Each case is a line of nodes 2 s apart. The last job belongs to a crane, whose turn is at `turn_s`."""

import pytest
from cases import drawn

import straddle
from straddle.datasets.instance import Station


def grouped(vehicles, jobs, turn_s, **settings):
    """Return each job's vehicle and pickup time."""
    crane = Station("Q", "discharge", 0, turn_s * 1000, (), (len(jobs) - 1,))
    instance = drawn("abcdef", vehicles, jobs, stations=(crane,))
    schedule = straddle.schedule(instance, method=straddle.Method("grouping", **settings)).schedule
    return list(zip(schedule["vehicle"].to_pylist(), schedule["pickup_s"].to_pylist()))


@pytest.mark.parametrize(("fit", "pickups"), [("best", [110, 0, 60]), ("first", [0, 110, 60])])
def test_one_of_two_yard_jobs_fills_the_wait(fit, pickups):
    """Either fits before the crane's turn, but not both. The longer one has the higher guiding value."""
    assert grouped("a", ["ab", "af", "fa"], 60, grouping_fit=fit) == [("V1", pickup) for pickup in pickups]


@pytest.mark.parametrize(("ties", "vehicle"), [("earliest", "V2"), ("latest", "V1")])
def test_a_tie_between_vehicles_with_no_yard_jobs(ties, vehicle):
    assert grouped("ae", ["fd"], 60, grouping_ties=ties) == [(vehicle, 60)]


def test_the_latest_vehicle_must_be_on_time():
    assert grouped("ae", ["fd"], 5, grouping_ties="latest") == [("V2", 5)]


def test_a_vehicle_fills_its_wait_only_with_jobs_that_it_may_do():
    jobs = [("ab", {"vehicles": ("V2",)}), ("fa", {"vehicles": ("V1",)})]
    assert grouped("ae", jobs, 100) == [("V2", 8), ("V1", 100)]


@pytest.mark.parametrize("ties", ["earliest", "latest"])
@pytest.mark.parametrize("vehicle", ["V1", "V2"])
def test_a_cranes_job_goes_to_a_vehicle_that_may_do_it(vehicle, ties):
    assert grouped("ae", [("fd", {"vehicles": (vehicle,)})], 5, grouping_ties=ties)[0][0] == vehicle


@pytest.mark.parametrize(("setdown_s", "pickups"), [(30, [0, 60]), (31, [110, 60])])
def test_a_yard_jobs_own_handling_time_decides_whether_it_fits(setdown_s, pickups):
    """The vehicle needs 20 s to pick up and 10 s to reach the crane."""
    jobs = [("ab", {"setdown_duration_ms": setdown_s * 1000}), "fa"]
    assert [pickup for _, pickup in grouped("a", jobs, 60)] == pickups


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("settings", [{}, {"grouping_fit": "first", "grouping_ties": "latest"}])
def test_grouping_obeys_every_rule_of_a_generated_instance(seed, settings):
    rules = {"due": 0.5, "restricted": 0.6, "own_handling": 0.5, "moved_twice": 0.5, "shift_ends": 0.5}
    instance = straddle.generate("small", seed=seed, vehicle_types=seed % 3, discharge_start_s=300, **rules)
    result = straddle.schedule(instance, method=straddle.Method("grouping", **settings))
    assert straddle.verify(instance, result).faults == []
