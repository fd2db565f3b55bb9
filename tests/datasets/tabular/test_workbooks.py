"""The same cells give the same instance in every kind of workbook."""

import datetime as dt
import random
import zipfile
from typing import NamedTuple

import openpyxl
import pytest
import xlwt

import straddle
from straddle.datasets import limits

pytestmark = pytest.mark.filterwarnings("ignore::straddle.datasets.errors.InputWarning")
CLOCK, ELAPSED, DATE = "hh:mm", "[h]:mm:ss", "yyyy-mm-dd hh:mm"
ERROR = "#DIV/0!"
HEADER = ["job", "from", "to", "release_s"]


class Days(NamedTuple):
    """A number in a time format, which is how spreadsheets store times."""

    value: float
    format: str


def write_xlsx(path, sheets, merges):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row, cells in enumerate(rows, 1):
            for column, cell in enumerate(cells, 1):
                written = sheet.cell(row, column, cell.value if isinstance(cell, Days) else cell)
                written.number_format = cell.format if isinstance(cell, Days) else "General"
        for top, bottom, left, right in merges:
            sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)


def write_xls(path, sheets, merges):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        for merge in merges:
            sheet.merge(*merge)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                if cell == ERROR:
                    sheet.row(row).set_cell_error(column, ERROR)
                elif isinstance(cell, Days):
                    sheet.write(row, column, cell.value, xlwt.easyxf(num_format_str=cell.format))
                else:
                    sheet.write(row, column, cell)
    book.save(path)


def ods_cell(cell, span=""):
    if cell == ERROR:
        content = 'o:value-type="string" o:string-value="" c:value-type="error">'
    elif isinstance(cell, Days) and cell.format == DATE and 0 < cell.value < 1e6:
        content = f'o:value-type="date" o:date-value="{dt.datetime(1899, 12, 30) + dt.timedelta(cell.value):%FT%T}">'
    elif isinstance(cell, Days):
        style = "elapsed" if cell.format == ELAPSED else "clock"
        content = f't:style-name="{style}" o:value-type="time" o:time-value="PT{cell.value * 86_400:.0f}S">'
    elif isinstance(cell, str):
        content = f'o:value-type="string"><x:p>{cell.replace(" ", "<x:s/>")}</x:p>'
    else:
        content = ">" if cell is None else f'o:value-type="float" o:value="{cell}">'
    return f"<t:table-cell {span} {content}</t:table-cell>"


def write_ods(path, sheets, merges, last_row="<t:table-cell t:number-columns-repeated='16384'/>"):
    spans = {
        (top, left): f't:number-rows-spanned="{bottom - top + 1}" t:number-columns-spanned="{right - left + 1}"'
        for top, bottom, left, right in merges
    }
    tables = ""
    for name, rows in sheets.items():
        lines = (
            "".join(ods_cell(cell, spans.get((r, c), "")) for c, cell in enumerate(row)) for r, row in enumerate(rows)
        )
        tables += f'<t:table t:name="{name}">' + "".join(f"<t:table-row>{line}</t:table-row>" for line in lines)
        tables += f'<t:table-row t:number-rows-repeated="1000000">{last_row}</t:table-row></t:table>'
    prefixes = {"o": "office", "t": "table", "x": "text", "s": "style", "n": "datastyle"}
    spaces = " ".join(f'xmlns:{p}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for p, name in prefixes.items())
    spaces += ' xmlns:c="urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"'
    styles = (
        '<n:time-style s:name="N" n:truncate-on-overflow="false"/><s:style s:name="elapsed" s:data-style-name="N"/>'
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", f"<o:document-content {spaces}>{styles}{tables}</o:document-content>")


WRITERS = {".xlsx": write_xlsx, ".xlsm": write_xlsx, ".xls": write_xls, ".ods": write_ods}


@pytest.fixture(params=WRITERS)
def suffix(request):
    return request.param


@pytest.fixture
def read(folder, suffix):
    def read(rows, settings="", merges=()):
        (folder / "jobs.csv").unlink(missing_ok=True)
        (folder / "instance.toml").write_text(settings)
        WRITERS[suffix](folder / f"jobs{suffix}", {"Table 1": rows}, merges)
        return straddle.read_instance(folder).jobs

    return read


@pytest.mark.parametrize(
    ("cell", "start", "seconds"),
    [
        (12.5, "06:00", 12.5),
        (Days(7 / 24, CLOCK), "06:00", 3600),
        (Days(7 / 24, ELAPSED), "06:00", 25_200),
        (Days(25 / 24, CLOCK), "22:00", 10_800),
        (Days(1, CLOCK), "22:00", 7200),
        (Days(46_082.25, DATE), "2026-03-01 05:00", 3600),
    ],
)
def test_times_and_durations(read, cell, start, seconds):
    (job,) = read([HEADER, ["J 1", "a", "b", cell]], f'start = "{start}"')
    assert (job.id, job.release_ms) == ("J 1", seconds * 1000)


def test_a_merged_cell_counts_wherever_it_reaches(read):
    rows = [["Moves"], HEADER, [None] * 4, ["J1", "a", None, 600], ["J2", "b", "c", None]]
    merges = [(0, 0, 0, 3), *((1, 2, column, column) for column in range(4)), (3, 3, 1, 2), (3, 4, 3, 3)]
    assert [(job.destination, job.release_ms) for job in read(rows, merges=merges)] == [(0, 600_000), (2, 600_000)]


@pytest.mark.parametrize("cell", [ERROR, Days(-0.25, CLOCK), Days(-1e300, DATE), Days(1e12, ELAPSED)])
def test_a_broken_cell_is_a_fault_only_in_a_column_that_is_used(read, cell):
    assert len(read([[*HEADER, "remark"], ["J", "a", "b", 0, cell]])) == 1
    with pytest.raises(straddle.InputError, match="row 2: release_s has an error"):
        read([HEADER, ["J", "a", "b", cell]], 'start = "06:00"')


BOOK = {
    "Places": [["node", "x", "y"], ["A", 0, 0], ["B", 83, 0]],
    "links": [["from", "to"], ["A", "B"]],
    "Vehicles": [["vehicle", "node"], ["V", "A"]],
    "Orders": [["job", "from", "to", "customer"], ["J", "A", "B", "C"]],
    "jobs": [["an older list"]],
}


def test_sheets_can_be_named_in_the_settings_and_the_others_get_a_note(tmp_path, suffix):
    WRITERS[suffix](tmp_path / f"book{suffix}", BOOK, ())
    with pytest.raises(straddle.InputError, match=r'no sheet "nodes".* "Places", .* "Orders" .*\[sheets\]'):
        straddle.read_instance(tmp_path)
    (tmp_path / "instance.toml").write_text('[sheets]\nnodes = "Places"\njobs = "Orders"')
    instance = straddle.read_instance(tmp_path)
    assert (instance.map.nodes, instance.jobs[0].id) == (("A", "B"), "J")
    unused = f'the column "customer" of book{suffix} sheet Orders; the sheet "jobs" of book{suffix}'
    assert instance.notes == (f"Not used: {unused}.",)
    (tmp_path / "instance.toml").write_text('[sheets]\nnodes = "Places"\nlocks = "Lock"')
    with pytest.raises(straddle.InputError, match=r'no sheet "Lock", which \[sheets\] names for the locks'):
        straddle.read_instance(tmp_path)


def test_the_limits_hold_for_every_kind(tmp_path):
    write_ods(tmp_path / "book.ods", {"nodes": []}, (), ods_cell(1, 't:number-columns-repeated="900"'))
    with pytest.raises(straddle.InputError, match="900,000,000 cells up to its last row"):
        straddle.read_instance(tmp_path / "book.ods")
    with zipfile.ZipFile(tmp_path / "book.ods", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("padding", bytes(limits.MOST_WORKBOOK_BYTES))
    with pytest.raises(straddle.InputError, match="bytes unpacked"):
        straddle.read_instance(tmp_path / "book.ods")
    book = xlwt.Workbook()
    book.add_sheet("nodes").write(65_535, 255, 1)
    book.save(tmp_path / "book.xls")
    with pytest.raises(straddle.InputError, match="16,777,216 cells up to its last row"):
        straddle.read_instance(tmp_path / "book.xls")


def test_mangled_workbooks_give_an_instance_or_our_error(read, folder, suffix, mangle):
    read([HEADER, ["J", "a", "b", Days(0.5, ELAPSED)]])
    path = folder / f"jobs{suffix}"
    outcomes = {mangle(path, random.Random(seed), lambda: straddle.read_instance(folder)) for seed in range(40)}
    assert "refused" in outcomes


@pytest.mark.parametrize(("settings", "seconds"), [("", [1.2, 1.234]), ('decimal = ","', [1200, 1.234])])
def test_a_point_in_a_text_cell_may_part_the_thousands(folder, settings, seconds):
    (folder / "jobs.csv").unlink()
    (folder / "instance.toml").write_text(settings)
    write_xlsx(folder / "jobs.xlsx", {"jobs": [HEADER, ["J1", "a", "b", "1.200"], ["J2", "a", "b", 1.234]]}, [])
    instance = straddle.read_instance(folder)
    assert [job.release_ms / 1000 for job in instance.jobs] == seconds
    assert ["If it means 1200" in note for note in instance.notes] == [True] * (not settings)
