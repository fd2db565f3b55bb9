"""Dates, clock times and durations as people write them.

Each parser raises a `ValueError` that says what is wrong with the cell. Elapsed time is worked out in UTC, so it is
right across a change of the clocks whenever the time zone is known.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from ..notes import note

DAY_S = 86_400
LONGEST_CLOCK_S = 18 * 3600  # a clock time that lies further after the start is more likely just before it
DATE_ORDERS = {"dmy": "day first", "mdy": "month first"}
NEAR_DAYS = 7  # a date this soon after the start is the one that was meant, if its other reading lies before the start
Start = datetime | time | None

_MONTHS: tuple[str, ...] = ("january", "february", "march", "april", "may", "june")
_MONTHS += ("july", "august", "september", "october", "november", "december")
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s?(?:([ap])\.?m\.?)?", re.IGNORECASE)
_ZONE = re.compile(r"(.*?)\s*(?:(?:Z|UTC|GMT)|(?:UTC|GMT)?([-+]\d\d(?::?\d\d)?))", re.IGNORECASE)
_DAY, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<year>\d{4}|\d\d)"
_DATES = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?{form}(?:(?:T|,? at |,? +)(?P<time>.+))?", re.I)
    for form in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?=T)",
        r"(?P<year>\d{4})[- ](?P<month>[a-z]{3,9})[- ](?P<day>\d\d?)",
        rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",
        rf"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/]{_YEAR}",
        rf"{_DAY}\.?[-/ ]?(?P<month>[a-z]{{3,9}})\.?,?[-/ ]?{_YEAR}",
        rf"(?P<month>[a-z]{{3,9}})\.?[- ]{_DAY},?[- ]{_YEAR}",
    )
]
_AMOUNT = r"(\d{1,12}(?:\.\d+|,\d\d?)?)"
_ISO_DURATION = re.compile(rf"P(?=.*\d)(?:{_AMOUNT}D)?(?:T(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?)?")
_WORDED_DURATION = re.compile(
    rf"(?=\d)(?:{_AMOUNT} ?d(?:ays?)?,? ?)?(?:{_AMOUNT} ?h(?:ours?|rs?)? ?)?"
    rf"(?:{_AMOUNT} ?m(?:in(?:ute)?s?)? ?)?(?:{_AMOUNT} ?s(?:ec(?:ond)?s?)?)?",
    re.IGNORECASE,
)
_DAYS_AND_CLOCK = re.compile(r"(?:(-?\d{1,6}) days?,? \+?)?(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_ZONES_WITH_SUMMER_TIME = {"Europe/Berlin": "Europe", "America/New_York": "America", "Australia/Sydney": "Australia"}


def is_duration(cell: str) -> bool:
    """Whether the cell has units or a minus, as PT7H, 90 s and -0:20:00 do, and so cannot be a time of day."""
    sign, parts = _duration_parts(cell)
    return bool(parts and (parts.re is not _DAYS_AND_CLOCK or parts[1] or sign < 0))


def is_moment(cell: str) -> bool:
    """Whether the cell is meant as a clock time or a date, well formed or not."""
    return ":" in cell or _date_parts(cell) is not None


def duration_s(cell: str) -> float:
    """Parse a duration such as 0:01:20, 1 min 20 s or PT80S."""
    sign, parts = _duration_parts(cell)
    if not parts:
        raise ValueError(f'"{cell}" is not a plain duration. Write seconds, or hours, minutes and seconds: 0:01:20.')
    amounts = (float(amount.replace(",", ".")) for amount in parts.groups("0"))
    return sign * sum(amount * unit_s for amount, unit_s in zip(amounts, (DAY_S, 3600, 60, 1)))


def _duration_parts(cell: str) -> tuple[int, re.Match[str] | None]:
    """The sign, and the days, hours, minutes and seconds. In pandas' -1 days +23:59:00 only the days are negative."""
    if parts := _DAYS_AND_CLOCK.fullmatch(cell):
        return 1, parts
    sign, text = (-1, cell[1:]) if cell.startswith(("-", "\u2212")) else (1, cell)
    return sign, _DAYS_AND_CLOCK.fullmatch(text) or _ISO_DURATION.fullmatch(text) or _WORDED_DURATION.fullmatch(text)


def moment(cell: str, date_order: Callable[[], str | None]) -> datetime | timedelta:
    """Parse a timestamp, or a clock time as the time since midnight.

    `date_order` gives one of DATE_ORDERS, or None if that is not known. It is asked only about a date such as 3/4/2026.
    """
    if clock := _CLOCK.fullmatch(cell):
        return _since_midnight(clock)
    unclear = ValueError(f'"{cell}" is not a time whose meaning is plain. Write it as in 14:30 or 2026-03-01 14:30:00.')
    parts = _date_parts(cell)
    if parts is None or not (readings := _readings(parts)):
        raise unclear
    day = _chosen(cell, readings, date_order() if "first" in parts.groupdict() else None)
    try:
        return _at_time(day, parts["time"] or "0:00")
    except (ValueError, OverflowError):
        raise unclear from None


def order_shown(cell: str) -> str | None:
    """The order of day and month that a date such as 14/03/2026 proves, because only one reading of it exists."""
    readings = _readings_in(cell)
    return next(iter(readings)) if len(readings) == 1 and readings.keys() <= DATE_ORDERS.keys() else None


def order_near(start: date, cell: str) -> str | None:
    """The order that puts a date on the start's day, or soon after it while the other order puts it before."""
    days = {order: (day - start).days for order, day in _readings_in(cell).items()}
    if len(set(days.values())) < 2:
        return None
    slack = NEAR_DAYS if min(days.values()) < 0 else 0
    return next((order for order, after in days.items() if 0 <= after <= slack), None)


def seconds_since(start: Start, when: datetime | timedelta, cell: str) -> float:
    """The time that elapses from the start to a `moment`, which is negative for a timestamp before the start."""
    if isinstance(when, timedelta) and start is not None:
        day_start = start if isinstance(start, datetime) else datetime.combine(date(2000, 1, 1), start)
        when = _next_showing(day_start, when, cell)
        if isinstance(start, time):
            return (when - day_start).total_seconds()
    if not isinstance(start, datetime) or not isinstance(when, datetime):
        example = "06:00" if isinstance(when, timedelta) else f"{when.date()} 06:00"
        raise ValueError(f'"{cell}" needs the start of the plan in the settings, as in start = "{example}".')
    if when.tzinfo and not start.tzinfo:
        raise ValueError(
            f'"{cell}" has a time zone, so the start needs one too. '
            f'Write it as "{start}+01:00", or name the zone, as in time_zone = "Europe/Berlin".'
        )
    try:
        if when.tzinfo is None or when.tzinfo is start.tzinfo:
            when = _in_zone_of(start, when, cell)
        return (when.astimezone(UTC) - start.astimezone(UTC) if start.tzinfo else when - start).total_seconds()
    except OverflowError:
        raise ValueError(f'"{cell}" is too far from the start, {start}.') from None


def check_happens_once(when: datetime, cell: str) -> None:
    """Refuse a local time that a change of the clocks skips or repeats."""
    before, after = when.replace(fold=0).utcoffset(), when.replace(fold=1).utcoffset()
    if before is not None and after is not None and before != after:
        cause = "happens twice" if before > after else "does not exist"
        example = when.replace(fold=0).isoformat(" ")
        raise ValueError(f'"{cell}" {cause} in {when.tzinfo}, where the clocks change. Add its offset: {example}.')


def _in_zone_of(start: datetime, when: datetime, cell: str) -> datetime:
    """Place a local time in the start's zone. If that is not a region's, note any change of the clocks in between."""
    when = when.replace(tzinfo=start.tzinfo)
    check_happens_once(when, cell)
    if start.tzinfo is None or start.tzinfo.utcoffset(None):  # a start in UTC is taken at its word
        for zone, region in _ZONES_WITH_SUMMER_TIME.items():
            if len({moment.replace(tzinfo=ZoneInfo(zone)).utcoffset() for moment in (start, when)}) > 1:
                note(
                    f"Some times lie beyond a change of the clocks in {region}, and no hour was added or dropped. "
                    f'Name your zone in the settings, as in time_zone = "{zone}".'
                )
    return when


def _next_showing(start: datetime, since_midnight: timedelta, cell: str) -> datetime:
    """The first moment from the start on at which a clock shows this time."""
    ahead = since_midnight - (start - start.replace(hour=0, minute=0, second=0, microsecond=0))
    if ahead < timedelta():
        ahead += timedelta(days=1)
        if ahead.total_seconds() > LONGEST_CLOCK_S:
            raise ValueError(
                f'"{cell}" could be before the start, {start.time()}, or on the next day. Give its date too.'
            )
    try:
        return start + ahead
    except OverflowError:
        raise ValueError(f'"{cell}" is too far from the start, {start}.') from None


def _date_parts(cell: str) -> re.Match[str] | None:
    return next(filter(None, (form.fullmatch(cell) for form in _DATES)), None) if len(cell) < 100 else None


def _readings_in(cell: str) -> dict[str, date]:
    parts = _date_parts(cell)
    return _readings(parts) if parts else {}


def _readings(parts: re.Match[str]) -> dict[str, date]:
    """The dates that exist, under the order that gives each. A form that leaves no doubt has the one key ""."""
    if "first" in parts.groupdict():
        orders = {"dmy": (parts["second"], parts["first"]), "mdy": (parts["first"], parts["second"])}
    else:
        orders = {"": (parts["month"], parts["day"])}
    year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
    readings = {}
    for order, (month, day) in orders.items():
        named = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(month.lower())]
        with suppress(ValueError):
            readings[order] = date(year, named[0] if named else int(month), int(day))
    return readings


def _chosen(cell: str, readings: dict[str, date], order: str | None) -> date:
    if order in readings:
        return readings[order]
    if order is not None:
        raise ValueError(
            f'"{cell}" is no date with the {DATE_ORDERS[order]}, as the other dates or date_order have it.'
        )
    if len(set(readings.values())) > 1:
        either = " or ".join(f"{day.day} {_MONTHS[day.month - 1].title()}" for day in readings.values())
        raise ValueError(f'"{cell}" could be {either}. Say which with date_order = "dmy" or "mdy" in the settings.')
    return next(iter(readings.values()))


def _at_time(day: date, text: str) -> datetime:
    zone = None
    if zoned := _ZONE.fullmatch(text):
        text, zone = zoned[1], time.fromisoformat(f"00:00{zoned[2] or 'Z'}").tzinfo
    if clock := _CLOCK.fullmatch(text):
        return datetime.combine(day, time(), zone) + _since_midnight(clock)
    return datetime.combine(day, time.fromisoformat(text), zone)


def _since_midnight(clock: re.Match[str]) -> timedelta:
    hours = int(clock[1])
    if clock[4]:
        hours = hours % 12 + (12 if clock[4].lower() == "p" else 0)
    return timedelta(hours=hours, minutes=int(clock[2]), seconds=float((clock[3] or "0").replace(",", ".")))
