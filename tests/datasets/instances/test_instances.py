from dataclasses import replace

import pytest
from cases import random_instance

import straddle
from straddle import InputError, read_instance, write_instance
from straddle.datasets.generator.generate import PRESETS


def content(instance):
    road_map = instance.map
    arrays = road_map.xy.tolist(), sorted(road_map.links.tolist()), road_map.locks.tolist()
    parts = instance.vehicles, instance.jobs, instance.stations, instance.precedence, instance.spec, instance.weights
    return road_map.nodes, road_map.kinds, arrays, parts


def test_defaults(folder):
    instance = read_instance(folder)
    assert instance.map.nodes == ("a", "b", "c", "007")
    assert instance.map.links[:2].tolist() == [[0, 1, 10_000, 0], [1, 0, 10_000, 0]]
    assert instance.spec.handling_ms == (20_000, 20_000)


def test_buffers_are_taken_in_rotation_by_sequence(folder):
    (folder / "stations.csv").write_text("station,kind,start_s,turnaround_s,buffers\nQ,discharge,0,80,a|b\n")
    (folder / "jobs.csv").write_text("job,from,to,station,sequence\nJ1,,c,Q,10\nJ2,,c,Q,2\nJ3,,c,Q,3\n")
    instance = read_instance(folder)
    assert instance.stations[0].jobs == (1, 2, 0)
    assert [job.origin for job in instance.jobs] == [0, 0, 1]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("jobs.csv", None, "has no jobs.csv or jobs.parquet"),
        ("jobs.csv", "job,from\nJ1,a\n", 'jobs.csv has no column "to"'),
        ("jobs.csv", "job,from,to\nJ1,a,b\n\nJ2,a,07\n", 'jobs.csv row 4: to "07" is not in .* Did you mean "007"'),
        ("jobs.csv", "job,from,to\nJ1,a,b\nJ1,b,c\n", 'row 3: job "J1" is a duplicate of row 2'),
        ("jobs.csv", "job,from,to\nJ1,a,b\nJ2,,c\n", 'row 3: job J2 has no "from"'),
        ("jobs.csv", "job,from,to\nJ1,a,b,c\n", "row 2: it has 4 cells"),
        ("jobs.csv", "job,from,to,release_s\nJ1,a,b,x\nJ2,a,b,nan\n", r"(?s)row 2: release_s .* row 3: release_s"),
        ("jobs.csv", "job,from,to,priority\nJ1,a,b,high\n", 'priority "high" must be yes, no or a number'),
        ("jobs.csv", "", "jobs.csv .*empty"),
        ("jobs.parquet", "", "both jobs.csv and jobs.parquet"),
        ("locks.parquet", "text", "locks.parquet cannot be read"),
        ("vehicles.csv", "vehicle,node\n", "at least one vehicle"),
        ("links.csv", "from,to\na,a\n", "to itself"),
        ("instance.toml", "format = 2", "Upgrade straddle"),
        ("instance.toml", "[vehicle]\npikup_s = 2", 'Did you mean "pickup_s"'),
        ("instance.toml", "[vehicle]\nspeed_mps = 0", "speed_mps must be"),
        ("instance.toml", "[weights]\ntravel = nan", "weights.travel must be"),
        ("instance.toml", "map = ", "not valid TOML"),
    ],
)
def test_a_fault_is_named_with_its_place(folder, name, text, message):
    (folder / name).unlink() if text is None else (folder / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_instance(folder)


@pytest.mark.filterwarnings("ignore::straddle.datasets.errors.InputWarning")
@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_what_is_written_reads_back(tmp_path, form, tiny):
    for instance in [tiny, *(random_instance(seed, jobs=6) for seed in range(25))]:
        write_instance(instance, tmp_path, form)
        assert content(read_instance(tmp_path)) == content(instance)


def test_ids_that_look_like_formulas_stay_text(tmp_path, tiny):
    names = ["=1+1", "'=2", "@x", "-5", "-a", "007", "1E5", "NA"]
    write_instance(replace(tiny, jobs=tuple(replace(j, id=n) for j, n in zip(tiny.jobs, names))), tmp_path)
    assert '"\'=1+1"' in (tmp_path / "jobs.csv").read_text()
    assert [job.id for job in read_instance(tmp_path).jobs] == names


def test_the_default_terminal_is_of_the_size_of_patricks():
    instance = straddle.generate()
    assert 17_500 < len(instance.map.nodes) < 19_000
    assert (len(instance.jobs), len(instance.vehicles)) == (80, 20)
    assert {s.kind: len(s.jobs) for s in instance.stations} == {"discharge": 15, "load": 15, "export": 5, "import": 5}


@pytest.mark.parametrize("preset", PRESETS)
def test_the_seed_fixes_a_terminal(preset):
    one, same, other = (straddle.generate(preset, seed=seed) for seed in (1, 1, 2))
    assert (one.jobs, one.vehicles) == (same.jobs, same.vehicles)
    assert one.jobs != other.jobs


def test_sizes_are_scaled_and_checked():
    assert len(straddle.generate("small", jobs=101).jobs) == 101
    with pytest.raises(InputError, match="room for"):
        straddle.generate("tiny", vehicles=900)
