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
    """Cities count from 0. Home, which is city 0, is left out of the tours."""

    cost: float
    tours: list[list[int]]
    summary: dict[str, Any]

    def log(self, name: str) -> pa.Table | None:
        """The table `progress` or `migrations`."""
        return pa.table(self.summary[name], schema=SCHEMAS[name]) if name in self.summary else None


def write_tours(tours: Tours, path: Path) -> None:
    write_text(
        path, json.dumps({"format": RESULT_FORMAT, "cost": tours.cost, "tours": tours.tours} | tours.summary) + "\n"
    )


def read_tours(path: Path) -> Tours:
    content = read_json(path)
    try:
        check_format(path.name, content.pop("format", 1), RESULT_FORMAT)
        tours = Tours(float(content.pop("cost")), [list(map(int, tour)) for tour in content.pop("tours")], content)
        tours.log("progress"), tours.log("migrations")
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f'{path.name} is not a result of mtsp, which has a "cost" and "tours".') from None
    return tours
