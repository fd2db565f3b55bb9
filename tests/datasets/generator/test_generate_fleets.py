import pytest

import straddle

UNLIKE = {"vehicle_types": 3, "slowest_share": 0.5, "loaded_share": 0.8, "barred": 0.25, "turnaround_spread": 0.5}


def test_an_unlike_fleet_has_its_speeds_rows_and_turnarounds():
    instance, plain = straddle.generate("small", **UNLIKE), straddle.generate("small")
    assert [instance.speed_mps(profile, True) for profile in range(3)] == [6.64, 4.98, 3.32]
    barred = [len(plain.map.links) - len(instance.map_for(*view).links) for view in ((0, False), (1, True))]
    assert barred == [0, 2 * 28]  # both directions of a quarter of the 2 * 56 rows
    turnarounds_ms = instance.turnarounds_ms(instance.stations[0])
    assert len(set(turnarounds_ms)) > 1 and all(40_000 <= time_ms <= 120_000 for time_ms in turnarounds_ms)
    assert [job.destination for job in instance.jobs] == [job.destination for job in plain.jobs]


def test_nobody_parks_on_a_charger_and_all_is_written(tmp_path):
    instance = straddle.generate("small", battery_kwh=20, chargers=2, parking=0.5, priority_levels=9, **UNLIKE)
    assert len(instance.chargers) == 2
    assert {charger.node for charger in instance.chargers}.isdisjoint(end for v in instance.vehicles for end in v.ends)
    straddle.write_instance(instance, tmp_path)
    read = straddle.read_instance(tmp_path)
    assert (read.notes, read.jobs, read.vehicles, read.specs) == ((), instance.jobs, instance.vehicles, instance.specs)


def test_a_slower_type_needs_types():
    with pytest.raises(straddle.InputError, match="vehicle_types"):
        straddle.generate("tiny", slowest_share=0.5)
