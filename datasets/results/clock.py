"""Times of a result as a clock on the wall shows them."""

from datetime import UTC, date, datetime, timedelta

from ..tabular.times import Start

_ANY_DAY = date(2000, 1, 1)


def clock_text(start: Start, time_ms: int) -> str | None:
    """The time to the second, or None without a start. A start with no date gives "02:30:00 +1 d" on the next day."""
    if start is None:
        return None
    elapsed = timedelta(seconds=time_ms // 1000)
    if not isinstance(start, datetime):
        then = datetime.combine(_ANY_DAY, start) + elapsed
        days = (then.date() - _ANY_DAY).days
        return f"{then:%H:%M:%S} +{days} d" if days else f"{then:%H:%M:%S}"
    try:
        then = (start.astimezone(UTC) + elapsed).astimezone(start.tzinfo) if start.tzinfo else start + elapsed
    except OverflowError:
        return None
    return then.isoformat(" ", "seconds")
