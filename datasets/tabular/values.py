"""Numbers and times as people write them. Each function raises a `ValueError` that says what is wrong with a cell."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from typing import TypeVar

from ..errors import suggestion

T = TypeVar("T")
LONGEST_S = 1e9
DAY_S = 86_400
LONGEST_CLOCK_S = 18 * 3600  # a clock time that lies further after the start is more likely just before it
Start = datetime | time | None

_TRUTH = {"1": True, "true": True, "yes": True, "y": True, "0": False, "false": False, "no": False, "n": False}
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([-+]?\d{1,3}([., '\xa0\u202f])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?([ap]m)?", re.IGNORECASE)
_DATED = re.compile(r"(?:(\d{4})[-/](\d\d?)[-/](\d\d?)|(\d\d?)\.(\d\d?)\.(\d{4}))(?:[T ]+(.+))?")


def number(cell: str, decimal: Callable[[str], str | None] = lambda mark: ".") -> float:
    """`decimal` tells the table's decimal mark, if it can, where a cell such as 1,234 leaves that open."""
    text = cell.replace("\u2212", "-")
    if _EITHER_MARK.fullmatch(text):
        if (mark := decimal(text[-4])) is None:
            readings = f"{text[:-4]}.{text[-3:]} or {text[:-4]}{text[-3:]}"
            raise ValueError(f'"{cell}" could be {readings}. Say which with decimal = "," or "." in the settings.')
        text = text if mark == text[-4] else text[:-4] + text[-3:]
    elif (grouped := _GROUPED.fullmatch(text)) and text.lstrip("+-")[0] != "0":
        text = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    try:
        value = math.nan if "_" in text else float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f'"{cell}" is not a number. Write it as in 12.5.')
    return value


def milliseconds(cell: str, seconds: float, least_s: float = 0) -> int:
    if not least_s <= seconds <= LONGEST_S:
        span, nearest = f"from {least_s:,.0f} to {LONGEST_S:,.0f}", min(max(seconds, least_s), LONGEST_S)
        raise ValueError(f'"{cell}" must be {span} seconds. The nearest valid value is {nearest:,.0f}.')
    return round(seconds * 1000)


def is_moment(cell: str) -> bool:
    return ":" in cell or bool(re.fullmatch(r"\d+([-/.])\d+\1\d+", cell) and not _GROUPED.fullmatch(cell))


def duration_s(cell: str) -> float:
    """A duration such as 0:01:20."""
    if not (clock := _CLOCK.fullmatch(cell)) or not clock[3] or clock[4]:
        raise ValueError(f'"{cell}" is not a plain duration. Write seconds, or hours, minutes and seconds: 0:01:20.')
    return _clock_s(clock)


def moment(cell: str) -> datetime | timedelta:
    """A timestamp, or a clock time as the time since midnight."""
    if clock := _CLOCK.fullmatch(cell):
        return timedelta(seconds=_clock_s(clock))
    try:
        if parts := _DATED.fullmatch(cell):
            day = date(*map(int, parts.group(1, 2, 3) if parts[1] else parts.group(6, 5, 4)))
            if clock := _CLOCK.fullmatch(parts[7] or "0:00"):
                return datetime.combine(day, time()) + timedelta(seconds=_clock_s(clock))
            return datetime.fromisoformat(f"{day}T{parts[7]}")
    except (ValueError, OverflowError):
        pass
    raise ValueError(f'"{cell}" is not a time whose meaning is plain. Write it as in 14:30 or 2026-03-01 14:30:00.')


def seconds_since(start: Start, cell: str) -> float:
    when = moment(cell)
    if isinstance(when, timedelta) and start is not None:
        since_s = when.total_seconds() - (
            start.hour * 3600 + start.minute * 60 + start.second + start.microsecond / 1e6
        )
        if since_s < 0 and since_s + DAY_S > LONGEST_CLOCK_S:
            raise ValueError(f'"{cell}" could be before the start, {start}, or on the next day. Give its date too.')
        return since_s + DAY_S * (since_s < 0)
    if not isinstance(start, datetime) or not isinstance(when, datetime):
        example = "06:00" if isinstance(when, timedelta) else f"{when.date()} 06:00"
        raise ValueError(f'"{cell}" needs the start of the plan in the settings, as in start = "{example}".')
    if when.tzinfo and not start.tzinfo:
        raise ValueError(f'"{cell}" has a time zone, so the start needs one too, as in "{start}+01:00".')
    return (when.replace(tzinfo=when.tzinfo or start.tzinfo) - start).total_seconds()


def _clock_s(clock: re.Match[str]) -> float:
    hours = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
    return hours * 3600 + int(clock[2]) * 60 + float((clock[3] or "0").replace(",", "."))


def tier(cell: str) -> int:
    if not 1 <= (value := number(cell)) <= 1000 or not value.is_integer():
        nearest = min(max(1, round(value)), 1000)
        raise ValueError(
            f'"{cell}" must be a whole number, with 1 for the ground. The nearest valid value is {nearest}.'
        )
    return int(value)


def truth(cell: str) -> bool:
    word = cell.lower()
    if word[0].isdigit() and word not in _TRUTH and re.fullmatch(r"[01]([.,]0*)?(e[-+]?0+)?", word):
        word = word[0]
    if word not in _TRUTH:
        raise ValueError(f'"{cell}" must be 1 or 0, true or false, yes or no.{suggestion(cell, _TRUTH)}')
    return _TRUTH[word]


def one_of(choices: tuple[str, ...]) -> Callable[[str], str]:
    def parse(cell: str) -> str:
        if cell.lower() not in choices:
            raise ValueError(f'"{cell}" is not one of {", ".join(choices)}.{suggestion(cell, choices)}')
        return cell.lower()

    return parse


def list_of(parse: Callable[[str], T]) -> Callable[[str], tuple[T, ...]]:
    """A parser for a cell such as P1|P2, made from the parser of one entry."""
    return lambda cell: tuple(parse(entry.strip()) for entry in cell.split("|"))


def member(names: Iterable[str], table: str) -> Callable[[str], int]:
    """A parser that turns an id into its index among `names`, which are the ids of `table`."""
    index = {name: position for position, name in enumerate(names)}

    def parse(cell: str) -> int:
        # A column of whole numbers with blanks in it comes out of many tools as 12.0.
        if (found := index.get(cell)) is None and (found := index.get(re.sub(r"^(\d+)\.0$", r"\1", cell))) is None:
            raise ValueError(f'"{cell}" is not in the {table} table.{suggestion(cell, index)}')
        return found

    return parse
