"""A result on the multiple travelling salesman problem, and its file."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from ..errors import InputError
from ..files import check_format, write_text
from ..tabular.text import read_json
from .result import RESULT_FORMAT, SCHEMAS


@dataclass(frozen=True)
class Tours:
    """Cities count from 0. Home is left out of the tours."""

    cost: float
    tours: list[list[int]]
    summary: dict[str, Any]

    @property
    def home(self) -> int:
        """The city where all tours begin and end: 0, unless a TSPLIB file names another depot."""
        return int(self.summary.get("home", 0))

    def log(self, name: str) -> pa.Table | None:
        """The table `progress` or `migrations`."""
        return pa.table(self.summary[name], schema=SCHEMAS[name]) if name in self.summary else None


def write_tours(tours: Tours, path: Path) -> None:
    """Write the result as JSON."""
    content = {"format": RESULT_FORMAT, "cost": tours.cost, "tours": tours.tours} | tours.summary
    write_text(path, json.dumps(content) + "\n")


def read_tours(path: Path) -> Tours:
    """Read what `write_tours` wrote. Raises `InputError` for any other file."""
    content = read_json(path)
    try:
        check_format(path.name, content.pop("format", 1), RESULT_FORMAT)
        tours = Tours(float(content.pop("cost")), [list(map(int, tour)) for tour in content.pop("tours")], content)
        _ = tours.home, tours.log("progress"), tours.log("migrations")  # each fails if its part is not well formed
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f'{path.name} is not a result of mtsp, which has a "cost" and "tours".') from None
    return tours
