"""How a page writes time: a moment as a clock shows it, and a duration with its units. `assets/words.js` agrees."""

from bisect import bisect_left, bisect_right
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from ..datasets.tabular.times import Start

DAY_MS = 86_400_000


class Day(NamedTuple):
    """A stretch in which the clock runs on: it ends at midnight, or when the clocks change."""

    since_ms: int
    shows_ms: int  # the time of day at its beginning
    name: str  # written before the time; it is empty if the result has only one day


class Clock:
    """The time of day if the instance has a start, and otherwise the hours, minutes and seconds since the start."""

    def __init__(self, start: Start, end_ms: int) -> None:
        self.is_on_the_wall = start is not None
        self.days = [Day(0, 0, "")] if start is None else _days(start, end_ms)

    def text(self, time_ms: float, seconds: bool = True) -> str:
        day = self.days[max(0, bisect_right(self.days, time_ms, key=lambda day: day.since_ms) - 1)]
        minutes, second = divmod(int(time_ms - day.since_ms + day.shows_ms) // 1000, 60)
        hour = f"{minutes // 60:02}" if self.is_on_the_wall else minutes // 60
        return f"{day.name}{hour}:{minutes % 60:02}" + (f":{second:02}" if seconds else "")


def duration_text(seconds: float) -> str:
    """Such as "8.5 s", "4 min 12 s" and "3 h 5 min"."""
    if round(seconds, 1) < 60:
        return f"{round(seconds, 1):g} s"
    minutes, second = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {second} s" if second else f"{minutes} min"
    hours, minute = divmod(round(seconds / 60), 60)
    return f"{hours:,} h {minute} min" if minute else f"{hours:,} h"


def _days(start: Start, end_ms: int) -> list[Day]:
    assert start is not None
    is_dated = isinstance(start, datetime) and start.year < 9000
    first = start if isinstance(start, datetime) else datetime.combine(date(2000, 1, 1), start)
    first = first if is_dated else first.replace(year=2000, tzinfo=None)

    def wall(time_ms: int) -> datetime:
        elapsed = timedelta(milliseconds=time_ms)
        return (first.astimezone(UTC) + elapsed).astimezone(first.tzinfo) if first.tzinfo else first + elapsed

    days, since_ms = [], 0
    while since_ms <= end_ms:
        now = wall(since_ms)
        shows_ms = ((now.hour * 60 + now.minute) * 60 + now.second) * 1000 + now.microsecond // 1000
        name = f"{now.day} {now:%b} " if is_dated else f"day {(now.date() - first.date()).days + 1} "
        days.append(Day(since_ms, shows_ms, name))
        until_midnight = range(since_ms, since_ms + DAY_MS - shows_ms)
        since_ms += bisect_left(until_midnight, True, key=lambda ms: wall(ms).utcoffset() != now.utcoffset())
    return days if days[0].name != days[-1].name else [day._replace(name="") for day in days]
