"""Finds which settings an experiment varied. A *sweep* is a run of cells that differ in one setting and in no other."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...datasets.results.trials import Row

UNSET = "default"


@dataclass(frozen=True, eq=False)
class Cell:
    """The trials of one case under one variant, including those that failed."""

    case: str
    variant: str
    rows: list[Row]

    @property
    def vehicles(self) -> int | None:
        return self.rows[0].get("vehicles")

    def settings(self) -> dict[str, Any]:
        """Those inside a table have names such as `parameters.migration_interval`."""
        flat: dict[str, Any] = {}
        for key, value in json.loads(self.rows[0]["settings"]).items():
            flat |= {f"{key}.{name}": item for name, item in value.items()} if isinstance(value, dict) else {key: value}
        return flat


class Sweep(NamedTuple):
    """The labels are what is left of the cells' own without the setting. They are empty if the cells share none."""

    case: str
    variant: str
    points: list[tuple[Any, Cell]]  # the setting's values with their cells; numbers are in rising order


def cells_of(rows: list[Row]) -> list[Cell]:
    cells: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        cells.setdefault((row["case"], row["variant"]), []).append(row)
    return [Cell(*labels, own) for labels, own in cells.items()]


def sweeps_of(cells: list[Cell]) -> dict[str, list[Sweep]]:
    """Return the sweeps of each setting that has any, with those over numbers first.

    If a setting has a sweep over numbers, cells that leave it at its default take no part.
    """
    settings = {cell: cell.settings() for cell in cells}
    found = {}
    for key in dict.fromkeys(key for own in settings.values() for key in own):
        numeric = {cell: own for cell, own in settings.items() if is_number(own.get(key))}
        if sweeps := _sweeps(key, numeric) or _sweeps(key, settings):
            found[key] = sweeps
    return dict(sorted(found.items(), key=lambda item: not is_number(item[1][0].points[0][0])))


def telling_labels(sweep: Sweep, sweeps: list[Sweep]) -> tuple[str, str]:
    """The sweep's case and variant, each left empty if all the sweeps have the same."""
    case = sweep.case if any(other.case != sweep.case for other in sweeps) else ""
    return case, sweep.variant if any(other.variant != sweep.variant for other in sweeps) else ""


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _sweeps(key: str, settings: dict[Cell, dict[str, Any]]) -> list[Sweep]:
    alike: dict[str, dict[Any, Cell]] = {}
    for cell, own in settings.items():
        others = json.dumps({name: value for name, value in own.items() if name != key}, sort_keys=True)
        alike.setdefault(others, {}).setdefault(own.get(key, UNSET), cell)
    sweeps = []
    for by_value in (by_value for by_value in alike.values() if len(by_value) > 1):
        points = list(by_value.items())
        if all(map(is_number, by_value)):
            points.sort(key=lambda point: point[0])
        cases, variants = zip(*((_without(c.case, key, v), _without(c.variant, key, v)) for v, c in points))
        case, variant = (labels[0] if len(set(labels)) == 1 else "" for labels in (cases, variants))
        sweeps.append(Sweep(case, variant, points))
    return sweeps


def _without(label: str, key: str, value: Any) -> str:
    word = value if isinstance(value, str) else f"{key.rpartition('.')[2]}={value}"
    return f" {label} ".replace(f" {word} ", " ", 1).strip()
