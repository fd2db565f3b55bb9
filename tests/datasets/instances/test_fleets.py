"""Unlike vehicles, barred links and batteries, as they are read and written."""

import pytest

import straddle
from straddle.datasets.instances.settings import from_cells

NODES = {"node": ["a", "b", "c"], "x": [0, 100, 200], "y": [0, 0, 0]}
LINKS = {
    "from": ["a", "a", "b", "b"],
    "to": ["b", "b", "c", "c"],
    "time_s": [None, 40, 12, None],
    "vehicle": [None, None, None, "old|V3"],
    "load": [None, "loaded", None, "empty"],
    "oneway": [1, 1, 1, 1],
}
SETTINGS = {"vehicle": {"speed_mps": 10}, "types": {"old": {"speed_mps": 5}, "Mk 2.1": {"speed_mps": 20}}}


def read(**changes):
    tables = {
        "nodes": NODES,
        "links": LINKS,
        "vehicles": {"vehicle": ["V1", "V2", "V3", "V4"], "node": list("abca"), "type": [None, "old", "Mk 2.1", "x"]},
        "jobs": {"job": ["J1"], "from": ["a"], "to": ["c"]},
        "settings": SETTINGS,
    }
    return straddle.read_instance({name: table for name, table in (tables | changes).items() if table is not None})


def seconds(instance):
    """For each profile, empty and then loaded, the time of each link."""
    maps = (instance.map_for(profile, loaded) for profile in sorted({*instance.profiles}) for loaded in (False, True))
    return [[time_ms / 1000 for _, _, time_ms, _ in sorted(road_map.links.tolist())] for road_map in maps]


def test_a_vehicle_takes_the_last_row_that_admits_it_at_its_own_speed():
    instance = read()
    assert instance.profiles == (0, 1, 2, 0)
    assert seconds(instance) == [[10, 12], [40, 12], [20, 20], [40, 20], [5, 5], [40, 12]]
    assert instance.map_for(0, True) is instance.map_for(2, True)
    assert instance.notes == ()


@pytest.mark.parametrize("cell", ["old, V3", "V3;old", " old | V3 |"])
def test_the_vehicles_of_a_link_are_listed_as_those_of_a_job(cell):
    instance = read(links=LINKS | {"vehicle": [None, None, None, cell]})
    assert (seconds(instance), instance.notes) == (seconds(read()), ())


def test_a_type_is_found_however_its_accents_are_stored():
    fleet = {"vehicle": ["V3"], "node": ["a"], "type": ["S\xfcd"]}
    assert read(vehicles=fleet, settings={"types": {"Su\u0308d": {"speed_mps": 3}}}).speed_mps(0, False) == 3


def test_a_uniform_fleet_sees_the_map_itself():
    instance = read(links={"from": ["a", "b"], "to": ["b", "c"]}, settings={})
    assert set(instance.profiles) == {0}
    assert instance.map_for(0, False) is instance.map_for(0, True) is instance.map


def test_a_type_without_a_loaded_speed_has_that_of_all_vehicles_or_else_its_own_speed():
    assert read().speed_mps(1, True) == 5
    assert read(settings=SETTINGS | {"vehicle": {"loaded_speed_mps": 7}}).speed_mps(1, True) == 7


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_all_of_it_survives_writing(tmp_path, form):
    instance = read(
        vehicles={"vehicle": ["V1", "V3"], "node": ["a", "b"], "type": ["old", "Mk 2.1"], "charge_kwh": [2.5, None]},
        chargers={"node": ["a", "c"], "power_kw": [50, None], "setup_s": [None, 60]},
        stations={"station": ["Q"], "kind": ["discharge"], "start_s": [0], "turnaround_s": [80]},
        jobs={
            "job": ["J1", "J2"],
            "from": ["a", "a"],
            "to": ["c", "c"],
            "station": ["Q", "Q"],
            "priority": ["yes", 2.5],
            "turnaround_s": [None, 33],
            "energy_kwh": [1.5, None],
        },
        settings=SETTINGS | {"vehicle": {"speed_mps": 10, "battery_kwh": 9}},
    )
    assert instance.turnarounds_ms(instance.stations[0]) == [80_000, 33_000]
    assert [job.priority for job in instance.jobs] == [1, 2.5]
    straddle.write_instance(instance, tmp_path, form)
    again = straddle.read_instance(tmp_path)
    for part in ("vehicles", "jobs", "chargers", "specs"):
        assert getattr(again, part) == getattr(instance, part)
    assert seconds(again) == seconds(instance)


def test_parallel_rows_survive_a_graph():
    instance = read()
    assert seconds(read(graph=instance.to_networkx(), links=None)) == seconds(instance)


def test_a_sheet_of_settings_keeps_the_name_of_a_type():
    assert from_cells([["Types.Mk 2.1.Speed_mps", "20"]]) == {"types": {"Mk 2.1": {"speed_mps": 20}}}


def test_a_sheet_of_settings_may_have_remarks_after_its_values():
    rows = [["Setting", "Value", "Remark"], ["battery_kwh", 60, "when new"], ["reserve_kwh", None, "6"]]
    assert from_cells(rows) == {"vehicle": {"battery_kwh": 60}}


TIMED = {"from": ["a", "b"], "to": ["b", "c"], "time_s": [10, 10]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"settings": {"types": {"olt": {"speed_mps": 1}}}}, 'type "olt", so [types.olt] has no effect. Did you mean'),
        ({"links": LINKS | {"vehicle": [None, None, None, "V5"]}}, 'links are for "V5"'),
        ({"vehicles": {"vehicle": ["V1", "V3"], "node": ["a", "b"], "type": ["old", "Old."]}}, "count as two types"),
        ({"chargers": {"node": ["a", "b"], "setup_s": [60, None]}}, "swapped in no time at b."),
        ({"links": TIMED}, "changes with vehicle.speed_mps and types.Mk 2.1.speed_mps, because"),
        ({"vehicles": {"vehicle": ["V3"], "node": ["a"], "Speed": [3]}}, "under [types.old] in instance.toml"),
        ({"jobs": {"job": ["J1"], "from": ["a"], "to": ["c"], "turnaround_s": [5]}}, "without a station: J1"),
        ({"chargers": {"node": ["a"]}}, 'the table "chargers" of a fleet without batteries'),
    ],
)
def test_what_changes_nothing_gets_a_note(changes, words):
    assert words in " ".join(read(**changes).notes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"settings": {"types": {"old": {"pickup_s": 1}}}}, r'under \[types.old\], the setting "pickup_s"'),
        ({"settings": {"types": {"speed_mps": 1}}}, "must be under a type"),
        ({"settings": {"types": {"old": {"loaded_speed_mps": 0}}}}, "types.old.loaded_speed_mps must be a number"),
        ({"settings": {"vehicle": {"reserve_kwh": 5}, "types": {"old": {"battery_kwh": 4}}}}, "is only 4"),
        ({"links": LINKS | {"load": ["full", None, None, None]}}, 'row 1: load "full" is not one of empty, loaded'),
        ({"jobs": {"job": ["J1"], "from": ["a"], "to": ["c"], "priority": [-1]}}, "priority .* must be from 0"),
        ({"chargers": {"node": ["a", "a"]}}, "row 2: .* duplicate"),
        (
            {
                "vehicles": {"vehicle": ["V1"], "node": ["a"], "charge_kwh": [80]},
                "settings": {"vehicle": {"battery_kwh": 60}},
            },
            "holds only 60 kWh",
        ),
    ],
)
def test_faults_are_named(changes, words):
    with pytest.raises(straddle.InputError, match=words):
        read(**changes)
