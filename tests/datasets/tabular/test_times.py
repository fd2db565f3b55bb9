"""Dates, time zones, durations, and Arrow's types for them."""

import datetime as dt
import random
from decimal import Decimal
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

import straddle

pytestmark = pytest.mark.filterwarnings("ignore::straddle.datasets.errors.InputWarning")
HOUR, DAY = 3600, 86_400
MAP = {
    "nodes": {"node": ["1", "2"], "x": [0, 83], "y": [0, 0]},
    "links": {"from": [1], "to": [2]},
    "vehicles": {"vehicle": ["V"], "node": [1]},
}


def read(cells, more=None, **settings):
    count = len(cells)
    jobs = {"job": list(range(count)), "from": [1] * count, "to": [2] * count, "release_s": cells} | (more or {})
    return straddle.read_instance(MAP | {"jobs": pa.table(jobs), "settings": settings})


def releases(cells, more=None, **settings):
    return [job.release_ms / 1000 for job in read(cells, more, **settings).jobs]


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %H:%M",
        "%d-%m-%Y %H:%M",
        "%d.%m.%y, %H:%M",
        "%d %b %Y %H:%M",
        "%d-%b-%y %H:%M",
        "%B %d, %Y at %I:%M %p",
        "%a, %d %b %Y %H:%M:%S +0000",
        "%Y/%m/%d %H:%M UTC",
        "%Y%m%dT%H%M%SZ",
    ],
)
def test_a_table_of_dates_in_any_ordinary_form_reads_back(form):
    rng, start = random.Random(form), dt.datetime(2026, 3, 1, tzinfo=dt.UTC)
    seconds = [rng.randrange(300 * 1440) * 60 for _ in range(30)]
    assert releases([f"{start + dt.timedelta(seconds=s):{form}}" for s in seconds], start=start) == seconds


@pytest.mark.parametrize(
    ("settings", "more", "seconds"),
    [
        ({"start": "2026-03-01", "date_order": "dmy"}, None, 3 * DAY),
        ({"start": "2026-03-01", "date_order": "mdy"}, None, 33 * DAY),
        ({"start": "28/02/2026"}, None, 4 * DAY),
        ({"start": "2/28/2026"}, None, 34 * DAY),
        ({"start": "2026-03-04"}, None, 0),
        ({"start": "2026-04-01"}, None, 2 * DAY),
        ({"start": "2026-03-01"}, {"booked": ["25/02/2026"]}, 3 * DAY),
    ],
)
def test_what_shows_the_order_of_day_and_month(settings, more, seconds):
    assert releases(["04/03/2026"], more, **settings) == [seconds]


@pytest.mark.parametrize(
    ("cells", "settings", "message"),
    [
        (["04/03/2026"], {"start": "2026-03-01"}, "could be 4 March or 3 April.*date_order"),
        (["14/03/2026", "3/14/2026"], {"start": "2026-03-01"}, "row 2: .* no date with the day first"),
        (["1"], {"start": "04/03/2026"}, "start .*date_order"),
        (["2026-03-29 02:30"], {"start": "2026-03-29", "time_zone": "Europe/Berlin"}, "does not exist"),
        (["2026-10-25 02:30"], {"start": "2026-10-25", "time_zone": "Europe/Berlin"}, "happens twice"),
        (["1"], {"time_zone": "Europe/Berlinn"}, 'Did you mean "Europe/Berlin"'),
    ],
)
def test_what_stays_unclear_is_refused(cells, settings, message):
    with pytest.raises(straddle.InputError, match=message):
        read(cells, **settings)


BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    "cell", ["04:00", "29/03/2026 04:00", "2026-03-29 04:00+02", dt.datetime(2026, 3, 29, 4, tzinfo=BERLIN)]
)
def test_elapsed_time_across_the_change_to_summer_time(cell, tmp_path):
    assert releases([cell], start=dt.datetime(2026, 3, 28, 22, tzinfo=BERLIN)) == [5 * HOUR]
    straddle.write_instance(read([cell], start="2026-03-28 22:00", time_zone="Europe/Berlin"), tmp_path)
    instance = straddle.read_instance(tmp_path)
    assert (instance.jobs[0].release_ms, instance.dialect.start.tzinfo) == (5000 * HOUR, BERLIN)


def test_without_a_zone_a_change_of_the_clocks_gets_a_note():
    assert "time_zone" in read(["04:00"], start="2026-03-28 22:00").notes[0]
    assert read(["04:00"], start="2026-03-27 22:00").notes == ()


@pytest.mark.parametrize(
    "column",
    [
        *(pa.array([text]) for text in ("0 days 01:30:00", "PT1H30M", "90 min", "1h 30m")),
        *(pa.array(["07:30"], kind) for kind in (pa.large_string(), pa.string_view(), pa.binary(), pa.binary_view())),
        pa.DictionaryArray.from_arrays(pa.array([0], pa.uint32()), pa.array(["5400"], pa.string_view())),
        *(pa.array([5400]).cast(kind) for kind in (pa.uint16(), pa.float32(), pa.float16(), pa.decimal128(38, 10))),
        *(pa.array([dt.timedelta(minutes=90)], pa.duration(unit)) for unit in ("s", "ms", "us", "ns")),
        pa.array([5400 * 10**9 + 1], pa.duration("ns")),
        pa.array([(0, 0, 5400 * 10**9)], pa.month_day_nano_interval()),
        *(pa.array([dt.time(7, 30)], kind) for kind in (pa.time32("s"), pa.time64("ns"))),
        *(pa.array([dt.datetime(2026, 3, 1, 7, 30)], pa.timestamp(u, z)) for u in ("s", "ns") for z in (None, "UTC")),
    ],
    ids=lambda column: str(column.type),
)
def test_every_arrow_type_of_a_time(column):
    assert releases(column, start="2026-03-01 06:00Z") == [5400]


def test_arrow_types_of_ids_and_lists():
    more = {
        "job": pa.array([1.1], pa.float32()),
        "to": pa.array([Decimal(2)], pa.decimal128(38, 10)),
        "vehicle": [["V"]],
        "anything": [{"nested": 1}],
    }
    (job,) = read([0], more).jobs
    assert (job.id, job.destination, job.vehicles) == ("1.1", 1, ("V",))


def test_mangled_times_give_a_value_or_our_error():
    rng, outcomes = random.Random(0), set()
    cells = [
        "31 Dec 9999 23:59+01",
        "1/1/0001 12:00 AM",
        "0001-01-01T00:00:00+14:00",
        "P1DT2H",
        "9999:00",
        "3 days, 1:00:00",
    ]
    for _ in range(300):
        cell = list(rng.choice(cells))
        cell[rng.randrange(len(cell))] = rng.choice(["", "0", "9", "99", "/", ":", " ", "Z", "-", "²", "٣"])
        start = rng.choice(["2026-03-01", "2026-03-01 06:00+01:00", "06:00", "9999-12-31 23:00", "".join(cell)])
        try:
            outcomes.add(type(releases(["".join(cell)], start=start, **rng.choice([{}, {"time_zone": "Asia/Tokyo"}]))))
        except straddle.InputError as error:
            outcomes.add(type(error))
    assert outcomes == {list, straddle.InputError}


@pytest.mark.parametrize("cell", ["-90 s", "\u22121 min 30 s", "-1,5 min", "-PT90S", "-0:01:30", "-1 days +23:58:30"])
def test_a_duration_may_lead_back_from_the_start(cell):
    assert read([0], {"due_s": [cell]}).jobs[0].due_ms == -90_000


def test_a_row_with_other_units_than_the_columns_is_refused():
    with pytest.raises(straddle.InputError, match='release_s "min"'):
        straddle.read_instance(
            MAP | {"jobs": {"job": ["", "J"], "from": ["", 1], "to": ["", 2], "release_s": ["min", 1]}}
        )
