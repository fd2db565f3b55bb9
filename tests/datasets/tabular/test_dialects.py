"""Files as people really have them give the result of a clean one, or a message that names the cause."""

import datetime as dt
import random
import zipfile

import networkx as nx
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from cases import QUICK, random_instance

import straddle
from straddle.datasets import limits
from straddle.datasets.errors import InputWarning
from straddle.datasets.instances.incidents import read_incidents

pytestmark = pytest.mark.filterwarnings("ignore::straddle.datasets.errors.InputWarning")
JOBS = "job,from,to,priority,release_s,from_tier\nJü1,b,c,1,12.5,2\nJ2,c,007,0,,\n"
SEMICOLONS = JOBS.replace(",", ";")
FORMS = {
    "byte-order mark": JOBS.encode("utf-8-sig"),
    "UTF-16 with tabs": JOBS.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": JOBS.encode("utf-16-le"),
    "code page": JOBS.encode("cp1252"),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal comma": JOBS.replace("12.5", '"12,5"'),
    "Windows line ends": JOBS.replace("\n", "\r\n"),
    "old Mac line ends": JOBS.replace("\n", "\r"),
    "empty rows": JOBS.replace("\n", "\n\n,,,,,\n  \n"),
    "title": "Moves, week 12\nsep=;\n\n" + SEMICOLONS,
    "headers as words": JOBS.replace("job,", " JOB ,").replace("release_s,from_tier", "Release (s),From Tier"),
    "a line break in a header": JOBS.replace("release_s", '"Release\n(s)"'),
    "a row of units": JOBS.replace("from_tier\n", "from_tier\n,,,-,[s],\n"),
    "spaces": JOBS.replace(",", " , "),
    "spaces before quotes": "\n".join(", ".join(f'"{c}"' for c in line.split(",")) for line in JOBS.split()),
    "yes and no": JOBS.replace(",1,", ",Yes,").replace(",0,", ",FALSE,"),
    "floats": JOBS.replace(",1,", ",1.0,").replace(",2\n", ",2.0\n"),
    "separate accents": JOBS.replace("ü", "u\u0308"),
}


def read(folder, jobs=JOBS, settings=""):
    (folder / "jobs.csv").write_bytes(jobs if isinstance(jobs, bytes) else jobs.encode())
    (folder / "instance.toml").write_text(settings)
    return straddle.read_instance(folder)


def content(instance):
    road_map = instance.map
    arrays = road_map.xy.tolist(), sorted(road_map.links.tolist()), road_map.locks.tolist()
    return (
        road_map.nodes,
        arrays,
        instance.vehicles,
        instance.jobs,
        instance.stations,
        instance.precedence,
        instance.spec,
    )


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SHEETS = {
    "Nodes": [["Yard plan"], [], ["Node", "X", "Y"], [12, 0, 0], ["007", 8.3, 0], ["NA", 16.6, 0], ["1E5", 1.234, 9]],
    "links": [["from", "to", "oneway"], ["12", "007", False], ["007", "NA", True]],
    "vehicles": [["vehicle", "node", "ready_s"], [1, 12.0, dt.time(0, 30)]],
    "jobs": [["job", "from", "to", "release_s"], ["J", 12, "NA", dt.datetime(2026, 3, 2)]],
    "settings": [["setting", "value"], ["start", dt.datetime(2026, 3, 1, 23)], ["vehicle.pickup_s", 2.5]],
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_the_clean_one(folder, form):
    assert read(folder, FORMS[form]).jobs == read(folder).jobs


def test_another_code_page_is_named_or_can_be_set(folder):
    short, long = "Причал", "Контейнер номер один перевозится автоматическим погрузчиком на склад после выгрузки судна"
    assert read(folder, JOBS.replace("Jü1", short).encode("cp1251"), 'encoding = "cp1251"').jobs[0].id == short
    with pytest.raises(straddle.InputError, match="line 2: the encoding"):
        read(folder, JOBS.replace("Jü1", short).encode("cp1251"))
    with pytest.warns(InputWarning, match="cp1251"):
        assert read(folder, JOBS.replace("Jü1", long).encode("cp1251")).jobs[0].id == long


@pytest.mark.parametrize(
    ("cell", "settings", "seconds"),
    [
        ("1.234,5", "", 1234.5),
        ("1 234", "", 1234),
        ("1,234", "", 1.234),
        ("1.234", 'decimal = ","', 1234),
        ("06:30", 'start = "06:00"', 1800),
        ("6:00:01 PM", "start = 06:00:00", 43_201),
        ("00:15", 'start = "2026-03-01 22:00"', 8100),
        ("2026-03-02T00:15:00.5", "start = 2026-03-01T22:00:00", 8100.5),
        ("2.3.2026 0:15", "start = 2026-03-01T22:00:00", 8100),
        ("2026-03-01 21:30:00Z", "start = 2026-03-01T22:00:00+01:00", 1800),
    ],
)
def test_numbers_and_times(folder, cell, settings, seconds):
    assert read(folder, SEMICOLONS.replace("12.5", cell), settings).jobs[0].release_ms == seconds * 1000


@pytest.mark.parametrize(
    ("cell", "settings", "message"),
    [
        ("1.234", "", "could be 1.234 or 1234"),
        ("46082,9375", 'start = "2026-03-01 22:00"', "a spreadsheet wrote as a number"),
        ("NaN", "", "not a number"),
        ("06:30", "", "needs the start"),
        ("05:50", 'start = "06:00"', "before the start, 06:00:00, or on the next day"),
        ("01/02/2026 10:00", 'start = "2026-01-01"', "could be 1 February or 2 January. .* date_order"),
        ("31/31/2026 10:00", 'start = "2026-01-01"', "not a time whose meaning is plain"),
        ("2026-03-01 23:00Z", 'start = "2026-03-01 22:00"', "time zone"),
        ("1", 'lenght_unit = "m"', 'Did you mean "length_unit"'),
        ("1", "[columns]\nrelase_s = 'x'", 'Did you mean "release_s"'),
        ("1", "format = 2", "Upgrade"),
        ("1", "a = " + "[" * 2000 + "]" * 2000, "nesting"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(folder, cell, settings, message):
    with pytest.raises(straddle.InputError, match=message):
        read(folder, SEMICOLONS.replace("12.5", cell), settings)


def test_the_first_twenty_faults_come_at_once_with_their_rows(folder):
    rows = ["J0,b,c,maybe", "", "J0,b,c,1", "J1,b", *(f"K{k},bb,c,1" for k in range(30))]
    with pytest.raises(straddle.InputError) as error:
        read(folder, "\n".join(["A title", "job,from,to,priority", *rows]))
    lines = str(error.value).splitlines()
    assert [int(line.split()[2][:-1]) for line in lines] == [3, *range(5, 24)]
    assert lines[3] == 'jobs.csv row 7: from "bb" is not in the nodes table. Did you mean "b"?'


def test_a_row_of_sums_is_not_taken_for_a_node(folder):
    (folder / "nodes.csv").write_text((folder / "nodes.csv").read_text() + "Total,332,83\n")
    with pytest.raises(straddle.InputError, match=r"row 6: .* a row of sums"):
        read(folder)


def test_a_quoted_cell_that_ends_in_the_delimiter_stays_whole(folder):
    assert [job.id for job in read(folder, 'job,from,to\n"J, ", "b",c\n"a""b, ""c",b,c').jobs] == ["J,", 'a"b, "c']


def test_a_quote_that_swallows_the_rest_is_found(folder):
    with pytest.raises(straddle.InputError, match="row 2: a quotation mark"):
        read(folder, 'job,from,to,container\nJ1,b,c,"X\nJ2,c,b,Y\n')


def test_a_misspelt_column_is_pointed_out(folder):
    with pytest.warns(InputWarning, match='If "priorty" means "priority"'):
        read(folder, JOBS.replace("priority", "priorty"))


def test_a_users_column_names_and_unit(folder):
    settings = 'length_unit = "ft"\n[columns.jobs]\njob = "Move no."\nfrom = "Source"'
    instance = read(folder, JOBS.replace("job,from", "Move No,SOURCE"), settings)
    assert (instance.jobs, instance.map.xy[1, 0]) == (read(folder).jobs, 83 * 0.3048)


@pytest.mark.parametrize(("distance", "travel_s"), [("straight", 10 + 10 + 14.143), ("right-angle", 10 + 10 + 20)])
def test_places_without_links(folder, tmp_path, distance, travel_s):
    (folder / "links.csv").unlink()
    instance = read(folder, "job,from,to\nJ1,b,c\nJ2,c,007\n", f'distance = "{distance}"')
    straddle.write_instance(instance, tmp_path / "copy")
    result = straddle.schedule(tmp_path / "copy", **QUICK)
    assert (result.cost["travel"], straddle.verify(instance, result).faults) == (pytest.approx(travel_s), [])
    with pytest.raises(straddle.InputError, match="no links"):
        straddle.plan(instance, **QUICK)


def test_a_workbook(tmp_path):
    instance = straddle.read_instance(workbook(tmp_path / "terminal.xlsx", **SHEETS))
    assert (instance.map.nodes, instance.map.xy[3, 0]) == (("12", "007", "NA", "1E5"), 1.234)
    assert instance.map.links.tolist() == [[0, 1, 1000, 0], [1, 0, 1000, 0], [1, 2, 1000, 0]]
    assert (instance.vehicles[0].ready_ms, instance.jobs[0].release_ms, instance.spec.pickup_s) == (5400e3, 3600e3, 2.5)
    assert content(straddle.read_instance(tmp_path)) == content(instance)


@pytest.mark.parametrize("cell", ["#N/A", "=A1+1"])
def test_a_workbooks_broken_cell_is_not_taken_for_a_blank(tmp_path, cell):
    sheets = SHEETS | {"jobs": [SHEETS["jobs"][0], ["J", 12, "NA", cell]]}
    with pytest.raises(straddle.InputError, match="sheet jobs row 2: release_s"):
        straddle.read_instance(workbook(tmp_path / "terminal.xlsx", **sheets))


def test_a_workbook_that_would_fill_the_memory_is_refused(tmp_path):
    book = openpyxl.load_workbook(path := workbook(tmp_path / "terminal.xlsx", **SHEETS))
    book["jobs"]["ZZ1000000"] = 1
    book.save(path)
    with pytest.raises(straddle.InputError, match="cells up to its last row"):
        straddle.read_instance(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(limits.MOST_WORKBOOK_BYTES))
    with pytest.raises(straddle.InputError, match="bytes unpacked"):
        straddle.read_instance(path)


def test_limits(folder):
    with pytest.raises(straddle.InputError, match="100,001 rows, and the limit is 100,000"):
        read(folder, "job,from,to\n" + "J,a,b\n" * 100_001)
    (folder / "nodes.csv").write_text(
        "node,x,y\n" + "".join(f"{n},{k},0\n" for k, n in enumerate([*"abc", "007", *range(7000)]))
    )
    with pytest.raises(straddle.InputError, match="locks, and the limit"):
        read(folder, settings="vehicle.lock_radius_m = 1e5")
    with (folder / "nodes.csv").open("r+b") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(straddle.InputError, match="bytes, and the limit"):
        read(folder)


def test_tables_and_graphs_from_python(tiny, tmp_path):
    straddle.write_instance(tiny, tmp_path, "parquet")
    tables = {
        name: pyarrow.parquet.read_table(tmp_path / f"{name}.parquet") for name in ("vehicles", "stations", "jobs")
    }
    tables |= {"jobs": tables["jobs"].to_pandas().set_index("job"), "settings": {"vehicle": {"lock_radius_m": 11}}}
    assert content(straddle.read_instance(tables | {"graph": tiny.to_networkx()})) == content(tiny)


def test_numbers_as_ids_match_their_twins():
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {k: (10 * k, 0) for k in graph}, "pos")
    jobs = pd.DataFrame({"job": [1, "x"], "from": [0.0, 1.0], "to": ["2", "0"], "from_tier": [None, 2]})
    instance = straddle.read_instance(
        {"graph": graph, "vehicles": pa.table({"vehicle": [7], "node": [1]}), "jobs": jobs}
    )
    assert [(job.id, job.origin, job.from_tier) for job in instance.jobs] == [("1", 0, None), ("x", 1, 2)]


@pytest.mark.parametrize("seed", range(20))
def test_every_format_reads_back(tmp_path, seed):
    instance = random_instance(seed, jobs=6)
    for form in ("csv", "parquet"):
        straddle.write_instance(instance, tmp_path, form)
        assert content(straddle.read_instance(tmp_path)) == content(instance)
    tables = {path.stem: pyarrow.parquet.read_table(path).to_pydict() for path in tmp_path.glob("*.parquet")}
    sheets = {name: [list(columns), *zip(*columns.values())] for name, columns in tables.items()}
    assert content(straddle.read_instance(workbook(tmp_path / "all.xlsx", **sheets))) == content(instance)


def test_mangled_files_give_an_instance_or_our_error(folder, tmp_path, mangle):
    read(folder, settings='start = "06:00"\n[vehicle]\nspeed_mps = 2\n[columns.jobs]\njob = "Job"')
    straddle.write_instance(straddle.read_instance(folder), tmp_path / "binary", "parquet")
    paths = [*sorted(folder.iterdir()), tmp_path / "binary" / "jobs.parquet", workbook(tmp_path / "w.xlsx", **SHEETS)]
    outcomes = [
        mangle(
            path,
            random.Random(seed),
            lambda path=path: straddle.read_instance(path if path.suffix == ".xlsx" else path.parent),
        )
        for path in paths
        for seed in range(60)
    ]
    assert set(outcomes) == {"read", "refused"}


def test_a_table_with_both_decimal_marks_is_not_guessed_at(folder):
    with pytest.raises(straddle.InputError, match=r"could be 3\.600 or 3600"):
        read(folder, "job;from;to;priority;release_s\nJ1;a;b;2.5;1.200,5\nJ2;a;b;;3.600\n")


def test_units_lists_words_and_arrows_as_people_type_them(folder):
    files = {
        "links.csv": "from,to,length_m,speed_mps\na,b,100 m,5 m/s\nb,c,\uff18\uff0e\uff15,\nb,007,,\n",
        "chargers.csv": "node,Power (kW)\na,150 kW\n",
        "vehicles.csv": 'vehicle,node,end\nV1,a,"a, 007"\n"V,2",c,b|c|\n',
        "jobs.csv": 'job,from,to,vehicle,energy_kwh\nJ1,b,c,"V,2",2kWh\nJ2,c,007,,\n',
        "precedence.csv": "before,after,before_event\nJ1,J2,Set-down\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    instance = straddle.read_instance(folder)
    assert instance.map.links[[0, 2], 2].tolist() == [20_000, 1025]
    assert (instance.chargers[0].power_kw, instance.jobs[0].energy_kwh) == (150, 2)
    assert ([vehicle.ends for vehicle in instance.vehicles], instance.jobs[0].vehicles) == ([(0, 3), (1, 2)], ("V,2",))
    assert instance.precedence == (((0, 1), (1, 0)),)
    closures = read_incidents({"time_s": [1], "event": ["closure"], "target": ["a->b; b \u2192 c"]}, instance)
    assert [closure.target_id(instance) for closure in closures] == ["a>b", "b>c"]
