"""An instance's settings, from `instance.toml`, a workbook's sheet or a dict."""

import codecs
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from datetime import date, datetime, time, timedelta
from typing import Any

from ..errors import MOST_FAULTS, InputError, check_choice, check_number
from ..files import check_format
from ..instance import DISTANCES, Dialect, VehicleSpec, Weights
from ..tabular import values
from ..tabular.sheets import COLUMNS

INSTANCE_FORMAT = 1
SLOWEST_MPS = 0.001
METRES = {"m": 1.0, "mm": 0.001, "cm": 0.01, "km": 1000.0, "ft": 0.3048, "yd": 0.9144}
_SECTIONS: dict[str, Any] = {"vehicle": VehicleSpec, "weights": Weights}
_KEYS = ("format", "map", "start", "distance", "length_unit", "encoding", "decimal", "columns", *_SECTIONS)


@dataclass(frozen=True)
class Settings:
    map: str | None
    distance: str | None
    metres: float  # in a unit of the coordinates
    dialect: Dialect
    spec: VehicleSpec
    weights: Weights


def check_settings(place: str, given: Mapping[str, Any]) -> Settings:
    check_format(place, given.get("format", 1), INSTANCE_FORMAT)
    faults = []
    for key, value in _flat(given):
        try:
            _check(key, value)
        except InputError as error:
            faults.append(f"{place}: {error}")
    if faults:
        raise InputError("\n".join(faults[:MOST_FAULTS]))
    columns = {key: dict(value) for key, value in given.get("columns", {}).items() if isinstance(value, Mapping)}
    if in_all := {key: value for key, value in given.get("columns", {}).items() if isinstance(value, str)}:
        columns[""] = in_all
    return Settings(
        given.get("map"),
        given.get("distance"),
        METRES[given.get("length_unit", "m")],
        Dialect(_start(given.get("start")), given.get("encoding"), given.get("decimal"), columns),
        VehicleSpec(**given.get("vehicle", {})),
        Weights(**given.get("weights", {})),
    )


def from_cells(rows: list[list[str]]) -> dict[str, Any]:
    """A sheet with a name and a value in each row. A name is as in TOML, with its section: vehicle.speed_mps."""
    homes = {field.name: name for name, kind in _SECTIONS.items() for field in fields(kind)}
    given: dict[str, Any] = {}
    for row in rows:
        *names, value = [cell.strip() for cell in row if cell.strip()] or [""]
        if not names or value.lower() == "value":  # a title or a header
            continue
        *path, key = ".".join(names).lower().split(".")
        path, section = path or [homes[key]] if key in homes else path, given
        for name in path:
            section = section.setdefault(name, {}) if isinstance(section.get(name, {}), dict) else {}
        section[key] = value
        if key == "format" or (path and path[0] in _SECTIONS):
            with suppress(ValueError):
                number = values.number(value, lambda mark: "." if mark == "." else None)
                section[key] = int(number) if number.is_integer() else number
    return given


def _flat(given: Mapping[str, Any], path: tuple[str, ...] = ()) -> list[tuple[tuple[str, ...], Any]]:
    return [
        pair
        for key, value in given.items()
        for pair in (_flat(value, (*path, key)) if isinstance(value, Mapping) and value else [((*path, key), value)])
    ]


def _check(path: tuple[str, ...], value: Any) -> None:
    key, name = path[0], ".".join(map(str, path))
    check_choice("the setting", key, _KEYS)
    if key in (*_SECTIONS, "columns") and len(path) == 1:
        if value != {}:
            raise InputError(f"{key} must be a section, headed [{key}].")
    elif key in _SECTIONS:
        check_choice(f"the {key} setting", ".".join(path[1:]), (field.name for field in fields(_SECTIONS[key])))
        check_number(name, value, SLOWEST_MPS if path[1] == "speed_mps" else 0, 1e6)
    elif key == "columns":
        _check_column(path[1:], value)
    elif len(path) > 1:
        raise InputError(f"{key} must be one value, not a section.")
    elif key == "start":
        _start(value)
    elif key != "format":
        _check_word(key, value)


def _check_column(path: tuple[str, ...], theirs: Any) -> None:
    if len(path) > 1:
        check_choice("under [columns], the table", ".".join(path[:-1]), COLUMNS)
    ours = COLUMNS[path[0]].split() if len(path) > 1 else dict.fromkeys(" ".join(COLUMNS.values()).split())
    if theirs != {}:
        check_choice('under [columns], written ours = "yours", our column', path[-1], ours)
        if not isinstance(theirs, str):
            raise InputError(f"columns.{'.'.join(path)} must be the name of your column, in quotes.")


def _check_word(key: str, value: Any) -> None:
    if not isinstance(value, str) or "\0" in value:
        raise InputError(f"{key} must be text in quotes, not {value!r}.")
    if key == "encoding":
        try:
            b"a".decode(codecs.lookup(value).name, "ignore")
        except (LookupError, UnicodeError):
            raise InputError(f'encoding "{value}" is not known. Name one such as cp1252.') from None
    elif key != "map":
        check_choice(key, value, {"distance": DISTANCES, "length_unit": METRES, "decimal": (".", ",")}[key])


def _start(value: Any) -> values.Start:
    if value is None or isinstance(value, datetime | time):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    try:
        when = values.moment(str(value))
    except ValueError as error:
        raise InputError(f"start {error}") from None
    return (datetime.min + when).time() if isinstance(when, timedelta) else when
