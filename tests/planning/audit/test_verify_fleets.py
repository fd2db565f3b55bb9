"""The checker on unlike vehicles and batteries. Every case can be followed on paper."""

from dataclasses import replace

import pytest

import straddle
from straddle.datasets.results.result import Result, result_table

INSTANT = {"speed_mps": 10, "pickup_s": 0, "setdown_s": 0, "accelerate_s": 0, "decelerate_s": 0}
LINE = {
    "nodes": {"node": ["a", "b", "c"], "x": [0, 100, 200], "y": [0, 0, 0]},
    "links": {"from": ["a", "b"], "to": ["b", "c"]},
    "vehicles": {"vehicle": ["V"], "node": ["a"], "type": ["old"]},
    "jobs": {"job": ["J"], "from": ["b"], "to": ["c"]},
    "settings": {"vehicle": INSTANT},
}


def verdict(tables, pickup_s, setdown_s, visits=None, charges=None):
    result = Result(result_table("schedule", [("J", "V", "b", "c", pickup_s, setdown_s)]))
    if visits:
        result = replace(result, trajectories=result_table("trajectories", [("V", *visit) for visit in visits]))
    if charges:
        result = replace(result, charges=result_table("charges", [("V", *charge) for charge in charges]))
    return straddle.verify(LINE | tables, result)


def test_each_leg_has_the_speed_of_its_vehicle_and_load():
    tables = {"settings": {"vehicle": INSTANT, "types": {"old": {"speed_mps": 5, "loaded_speed_mps": 2}}}}
    assert verdict(tables, 20, 70, [("a", 0, 0), ("b", 20, 20), ("c", 70, None)]).cost["travel"] == 70
    assert "1.0 s before V can be there" in verdict(tables, 20, 69).faults[0]
    assert verdict(tables, 20, 70, [("a", 0, 0), ("b", 20, 20), ("c", 40, None)]).faults == [
        "rule 5: V is too quick from b to c at 20.0 s"
    ]


@pytest.mark.parametrize("bar", [{"load": [None, "empty"]}, {"vehicle": [None, "new"]}])
def test_a_barred_link_cannot_be_driven(bar):
    faults = verdict({"links": LINE["links"] | bar}, 10, 20, [("a", 0, 0), ("b", 10, 10), ("c", 20, None)]).faults
    assert faults[0] == "rule 2: no way is open to V to get to the setdown of J"
    assert faults[1] == "rule 5: V drives from b to c, where there is no link that admits it when loaded"


def test_a_job_has_its_own_turnaround_and_priority():
    tables = {
        "stations": {"station": ["Q"], "kind": ["discharge"], "start_s": [0], "turnaround_s": [5]},
        "jobs": LINE["jobs"] | {"station": ["Q"], "turnaround_s": [30], "priority": [2.5]},
    }
    assert verdict(tables, 29, 40).faults == ["rule 4: J is 1.0 s too early for Q"]
    cost = verdict(tables, 32, 42).cost
    assert (cost["crane_wait"], cost["priority_finish"]) == (2, 105)


# Each link takes 1 kWh empty and 2 kWh loaded, and a charger gives 1 kWh in 10 s.
ELECTRIC = {
    "settings": {"vehicle": INSTANT | {"battery_kwh": 6, "reserve_kwh": 1, "empty_kw": 360, "loaded_kw": 720}},
    "vehicles": {"vehicle": ["V"], "node": ["a"], "charge_kwh": [1.5]},
    "chargers": {"node": ["b", "c"], "power_kw": [360, 360], "setup_s": [5, 5]},
}


def test_charging_counts_as_waiting():
    found = verdict(ELECTRIC, 40, 50, [("a", 0, 0), ("b", 10, 40), ("c", 50, None)], [("b", 10, 40, 2.5)])
    assert (found.faults, found.cost["travel"], found.cost["vehicle_wait"]) == ([], 20, 30)


@pytest.mark.parametrize(
    ("charge", "fault"),
    [
        (None, "V has -1.500 kWh after J, and its reserve is 1 kWh"),
        (("b", 10, 40, 2.4), "V has 0.900 kWh after J"),
        (("b", 10, 39, 2.5), "in 29.000 s, but needs 30.000 s"),
        (("b", 9, 40, 2.5), "begins 1.0 s before V can be there"),
        (("b", 10, 90, 6), "V has room for 5.500 kWh"),
        (("a", 0, 90, 4), "at a, which has no charger"),
        (("c", 20, 90, 5), "V lacks 0.500 kWh to get to the charge at c"),
        (("b", 10, 101, 2.5), "J is picked up while V is charging"),
    ],
)
def test_each_way_to_break_the_rule_for_batteries_is_found(charge, fault):
    assert fault in verdict(ELECTRIC, 100, 110, charges=charge and [charge]).faults[0]


def test_a_vehicle_must_stand_at_its_charger():
    found = verdict(ELECTRIC, 40, 50, [("a", 0, 5), ("b", 15, 40), ("c", 50, None)], [("b", 10, 40, 2.5)])
    assert found.faults == ["rule 12: V does not stand at the charger for the charge at b at 10.0 s"]
