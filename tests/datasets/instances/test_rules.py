"""The columns for due times, eligibility, shift ends, parking and link speeds."""

import warnings

import pytest

from straddle import InputError, NoPlanError, read_instance, write_instance
from straddle.datasets.errors import InputWarning
from straddle.datasets.instance import Job, Vehicle
from straddle.datasets.instances.read_instance import with_job

FILES = {
    "instance.toml": "[vehicle]\nspeed_mps = 10\nclearance_m = 3\n[weights]\njob_time = 2\nlateness = 7\n",
    "nodes.csv": "node,x,y,kind\na,0,0,Yard\nb,100,0,Charger\nc,200,0,\nd,300,0,\n",
    "links.csv": "from,to,time_s,length_m,speed_mps\na,b,,150,\nb,c,,,3\nc,d,,,50\na,d,40,500,1\n",
    "vehicles.csv": "vehicle,node,until_s,type,end\nV1,a,900,high,a|b\nV2,d,,,a\n",
    "jobs.csv": "job,from,to,due_s,vehicle,pickup_duration_s,setdown_duration_s\n"
    "J1,a,b,60,V2|high,0,0:01:00\nJ2,b,c,-5,,,\n",
}


@pytest.fixture
def full(folder):
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


def test_every_column_and_setting_is_read(full):
    with warnings.catch_warnings(action="error"):
        instance = read_instance(full)
    assert instance.map.kinds == ("yard", "Charger", "road", "road")
    assert instance.map.links[::2, 2].tolist() == [15_000, 33_334, 10_000, 40_000]
    assert instance.vehicles == (Vehicle("V1", 0, 0, 900_000, "high", (0, 1)), Vehicle("V2", 3, ends=(0,)))
    assert instance.jobs == (
        Job("J1", 0, 1, due_ms=60_000, vehicles=("V2", "high"), pickup_duration_ms=0, setdown_duration_ms=60_000),
        Job("J2", 1, 2, due_ms=-5000),
    )
    assert (instance.spec.clearance, instance.weights.job_time, instance.weights.lateness) == (3, 2, 7)


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_they_survive_writing_and_networkx(full, tmp_path, form):
    first = read_instance(full)
    write_instance(first, tmp_path / "copy", form)
    second = read_instance(tmp_path / "copy")
    for part in ("vehicles", "jobs", "spec", "weights"):
        assert getattr(second, part) == getattr(first, part)
    third = read_instance({"graph": first.to_networkx(), "vehicles": full / "vehicles.csv", "jobs": full / "jobs.csv"})
    assert first.map.link_attributes() == second.map.link_attributes() == third.map.link_attributes()
    assert first.map.link_attributes()[3, 0] == {"time_s": 40, "flip": False, "length_m": 500, "speed_mps": 1}


def test_a_job_that_is_added_has_them_too(full):
    instance = read_instance(full)
    row = {"job": "J3", "from": "a", "to": "a", "due_s": 5, "vehicle": "high", "pickup_duration_s": 600}
    assert with_job(instance, row).jobs[2] == Job(
        "J3", 0, 0, due_ms=5000, vehicles=("high",), pickup_duration_ms=600_000
    )
    with pytest.raises(InputError, match=r'for job J3, vehicle "hihg" is neither an id nor a type.*"high"'):
        with_job(instance, row | {"vehicle": "hihg"})


@pytest.mark.parametrize(
    ("ends", "message"),
    [
        (["a", "b", "a"], "V0 and V2 cannot .* only a between"),
        (["a|b", "c|d", "b|a", "b"], "V0, V2 and V3 cannot .* only a and b between"),
    ],
)
def test_more_vehicles_than_ends_are_refused(full, ends, message):
    rows = (f"V{k},{node},high,{end}\n" for k, (node, end) in enumerate(zip("abcd", ends)))
    (full / "vehicles.csv").write_text("vehicle,node,type,end\n" + "".join(rows))
    with pytest.raises(NoPlanError, match=message):
        read_instance(full)


def test_a_selection_of_jobs_neither_invents_nor_loses_container_orderings(folder):
    (folder / "jobs.csv").write_text("job,from,to,container\nJ1,a,b,X\nJ2,c,a,X\nJ3,b,c,X\nJ4,c,a,X\n")
    with pytest.warns(InputWarning, match=r'"X" \(J1, then J2\) and "X" \(J2, then J3\)\.') as caught:
        instance = read_instance(folder)
    assert instance.notes == tuple(str(warning.message) for warning in caught)
    assert instance.orderings() == [((2, 1), (3, 0))]
    assert instance.only([0, 2]).orderings() == []
    assert instance.only([3, 0, 2]).orderings() == [((2, 1), (0, 0))]
    assert instance.only([3, 0, 2]).only([2, 0]).orderings() == [((0, 1), (1, 0))]
