from collections import Counter

import pytest
from cases import QUICK, seeds

import straddle
from straddle.datasets.objectives import first_lull_ms
from straddle.datasets.stacks import first_impossible

SMALL_YARD = {"rows": 28, "blocks": 1, "slots": 3}


@pytest.mark.parametrize("seed", seeds(3))
def test_the_yard_is_used_again_as_real_stacks_allow(seed, tmp_path):
    instance = straddle.generate("small", seed=seed, days=3, jobs=600, due=0.2, notice_s=900, **SMALL_YARD)
    assert (len(instance.jobs), len(instance.container_pairs()) > 200) == (600, True)
    assert [stack for stack in instance.stacks.values() if first_impossible(stack.handlings, instance.jobs)] == []
    assert all(instance.jobs[a].to_aligned == instance.jobs[b].from_aligned for a, b in instance.container_pairs())
    straddle.write_instance(instance, tmp_path)
    read = straddle.read_instance(tmp_path)
    assert (read.jobs, read.notes, read.weights.sets_vehicle_wait) == (instance.jobs, (), False)
    assert straddle.verify(read, straddle.schedule(read, **QUICK | {"method": "nearest"})).ok


def test_ships_call_each_day_and_trucks_come_in_peaks():
    stations = straddle.generate("week", jobs=7000, jobs_per_truck=1).stations
    assert {station.start_ms // 86_400_000 for station in stations if station.is_crane} == set(range(7))
    by_clock = Counter((6 + station.start_ms // 3_600_000) % 24 for station in stations if not station.is_crane)
    assert (by_clock[8] > 1.3 * by_clock[11] < by_clock[15], by_clock[2]) == (True, 0)


def test_each_day_has_the_presets_jobs():
    instance = straddle.generate("confined", days=2)
    assert (len(instance.jobs), first_lull_ms(instance) is not None) == (200, True)


@pytest.mark.parametrize(
    ("sizes", "cause"),
    [
        ({"discharge": 300}, "yard is full"),
        ({"discharge": 9000, "load": 9000}, "The quay cannot"),
        ({"exports": 9000, "imports": 9000}, "bays cannot"),
        ({"moved_twice": 0.5}, "cannot go with days"),
    ],
)
def test_what_does_not_fit_is_refused(sizes, cause):
    with pytest.raises(straddle.InputError, match=cause):
        straddle.generate("small", days=1, **SMALL_YARD | sizes)
