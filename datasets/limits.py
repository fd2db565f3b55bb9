"""How large an input may be. Each limit is checked before the memory for it is taken."""

from .errors import InputError

MB = 1 << 20
MOST_BYTES = 200 * MB  # of any file, and of a Parquet table once unpacked
MOST_TRAJECTORY_BYTES = 1200 * MB  # in place of that, since a week's shift has millions of visits
MOST_JSON_BYTES = 100 * MB
MOST_TOML_BYTES = 100_000
MOST_WORKBOOK_BYTES = 100 * MB  # once unpacked
MOST_CELLS = 10_000_000  # of a sheet, from A1 to its last row and column
MOST_CSV_CELLS = 60_000_000
MOST_COLUMNS = 1000
MOST_NESTING = 64
MOST_LOCKS = 20_000_000  # pairs of nodes, those within the lock radius included
MOST_LINKS_AT_A_NODE = 2000
MOST_ROWS = {
    "nodes": 600_000,
    "vehicles": 1000,
    "jobs": 100_000,
    "stations": 100_000,
    "cities": 10_000,
    "trajectories": 25_000_000,
}
MOST_PLANNED_JOBS = 12_000  # in one schedule or plan
MOST_OTHER_ROWS = 4_000_000


def most_rows(table: str) -> int:
    """The limit on the rows of a table."""
    return MOST_ROWS.get(table, MOST_OTHER_ROWS)


def most_bytes(table: str) -> int:
    """The limit on the size of a table's file, and of a Parquet table once unpacked."""
    return MOST_TRAJECTORY_BYTES if table == "trajectories" else MOST_BYTES


def check_limit(place: object, count: int, most: int, things: str) -> None:
    """Raise an `InputError` if `place` has more than `most` of some things."""
    if count > most:
        raise InputError(f"{place} has {count:,} {things}, and the limit is {most:,}.")
