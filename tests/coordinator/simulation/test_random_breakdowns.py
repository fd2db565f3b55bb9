from dataclasses import replace
from itertools import islice
from statistics import mean

import pytest
from cases import QUICK, drawn
from shifts import LOOP, driven, shift_faults

import straddle
from straddle.datasets.instances.incidents import random_breakdowns

RATES = {"mtbf": 100, "mttr": 20}


def test_the_draws_have_the_means_that_were_asked_for():
    drawn_ = list(islice(random_breakdowns(drawn("ab", "a", []), 600, 60, seed=0), 4000))
    repair_s = mean(incident.duration_ms for incident in drawn_) / 1000
    assert (repair_s, drawn_[-1].time_ms / 4e6 - repair_s) == pytest.approx((60, 600), rel=0.05)


def test_a_vehicle_breaks_down_alike_in_any_fleet_and_under_any_method():
    def early(instance, **options):
        rows = driven(instance, **RATES, **options).events.to_pylist()
        return [row for row in rows if row["target"] == "V2" and row["time_s"] < 400]

    both = drawn(LOOP, "ag", ["bc", "fg", ("cb", {"release_ms": 400_000})])
    assert early(both) == early(replace(both, vehicles=both.vehicles[1:]), method="nearest") != early(both, seed=1)


def test_the_saved_events_give_the_same_shift_again(tiny):
    first = driven(tiny, noise=0.2, generations=1, **RATES)
    again = straddle.simulate(tiny, events=first.events, **QUICK | {"noise": 0.2, "generations": 1})
    assert (again.trajectories, shift_faults(tiny, again)) == (first.trajectories, [])


def test_a_shift_ends_though_breakdowns_come_faster_than_their_answers():
    assert driven(drawn("ab", "a", ["ab"]), mtbf=5, mttr=1, latency=100).undone is None


def test_one_rate_alone_is_refused(tiny):
    with pytest.raises(straddle.InputError, match="both mtbf and mttr"):
        straddle.simulate(tiny, mtbf=100, **QUICK)
