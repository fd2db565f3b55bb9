"""Reads and checks an instance's settings, from `instance.toml`, a workbook's sheet or a dict."""

import codecs
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from ..errors import MOST_FAULTS, InputError, check_choice, check_number, suggestion
from ..files import check_format
from ..instance import DISTANCES, SPEED_SETTINGS, TYPE_SETTINGS, Dialect, VehicleSpec, Weights
from ..notes import note_unused
from ..tabular import times, values
from ..tabular.cells import clock_text, workbook_text
from ..tabular.sheets import COLUMNS

INSTANCE_FORMAT = 1
SLOWEST_MPS = 0.001
METRES = {"m": 1.0, "mm": 0.001, "cm": 0.01, "km": 1000.0, "ft": 0.3048, "yd": 0.9144}
DEGREES = "degrees"
_NUMBER_SECTIONS: dict[str, Any] = {"vehicle": VehicleSpec, "weights": Weights}
_SECTION_OF = {field.name: name for name, kind in _NUMBER_SECTIONS.items() for field in fields(kind)}
_SECTIONS = ("columns", "sheets", "types", *_NUMBER_SECTIONS)
_CHOICES: dict[str, Iterable[str]] = {
    "distance": DISTANCES,
    "length_unit": (*METRES, DEGREES),
    "decimal": (".", ","),
    "date_order": times.DATE_ORDERS,
}
_KEYS = ("format", "map", "start", "time_zone", "encoding", *_CHOICES, *_SECTIONS)


@dataclass(frozen=True)
class Settings:
    """The checked settings, with their defaults filled in."""

    map: str | None
    distance: str | None
    length_unit: str
    dialect: Dialect
    spec: VehicleSpec
    weights: Weights
    types: dict[str, dict[str, float]]


def check_settings(place: str, given: Mapping[str, Any]) -> Settings:
    """Check settings that are nested as in TOML. Raises an `InputError` that lists the faults, naming `place`."""
    check_format(place, given.get("format", 1), INSTANCE_FORMAT)
    faults = []
    for path, value in _flat(given):
        try:
            _check(path, value)
        except InputError as error:
            faults.append(f"{place}: {error}")
    if faults:
        raise InputError("\n".join(faults[:MOST_FAULTS]))
    try:
        start = _start(given.get("start"), given.get("date_order"), given.get("time_zone"))
    except ValueError as error:
        raise InputError(f"{place}: start {error}") from None
    columns = {key: dict(value) for key, value in given.get("columns", {}).items() if isinstance(value, Mapping)}
    if for_all_tables := {key: value for key, value in given.get("columns", {}).items() if isinstance(value, str)}:
        columns[""] = for_all_tables
    dialect = Dialect(
        start=start,
        encoding=given.get("encoding"),
        decimal=given.get("decimal"),
        columns=columns,
        sheets=dict(given.get("sheets", {})),
        date_order=given.get("date_order"),
        start_order=times.order_shown(str(given.get("start"))),
    )
    spec, weights = VehicleSpec(**given.get("vehicle", {})), Weights(**given.get("weights", {}))
    types = {unicodedata.normalize("NFC", str(name)): dict(own) for name, own in given.get("types", {}).items()}
    for section, own in {"vehicle": {}, **{f"types.{name}": own for name, own in types.items()}}.items():
        _check_reserve(f"{place}: under [{section}]", replace(spec, **own))
    unit = given.get("length_unit", "m")
    return Settings(given.get("map"), given.get("distance"), unit, dialect, spec, weights, types)


def _check_reserve(place: str, spec: VehicleSpec) -> None:
    if 0 < spec.battery_kwh < spec.reserve_kwh:
        raise InputError(f"{place}, reserve_kwh is {spec.reserve_kwh:g}, but battery_kwh is only {spec.battery_kwh:g}.")


def from_cells(rows: Sequence[Sequence[Any]]) -> dict[str, Any]:
    """Read a sheet with a name and a value in each row. A name is as in TOML, with its section: vehicle.speed_mps.

    Columns to the right of one that is headed "value" are remarks.
    """
    given: dict[str, Any] = {}
    headed = (k + 1 for row in rows for k, cell in enumerate(row) if k and str(cell).strip().lower() == "value")
    width = next(headed, None)
    for row in (row[:width] for row in rows):
        texts = (clock_text(cell) if isinstance(cell, timedelta) else workbook_text(cell).strip() for cell in row)
        *names, value = [text for text in texts if text] or [""]
        if not names or value.lower() == "value":  # a title or a header
            continue
        *path, key = ".".join(names).lower().split(".")
        if path[:1] == ["types"] and len(path) > 1:  # a type's name is the user's, with its case and its dots
            path = ["types", ".".join(".".join(names).split(".")[1:-1])]
        if not path and key in _SECTION_OF:
            path = [_SECTION_OF[key]]
        section = given
        for name in path:
            if not isinstance(section.setdefault(name, {}), dict):
                raise InputError(f"In the sheet of settings, {name} is both a value and a section.")
            section = section[name]
        is_number = key == "format" or (bool(path) and path[0] in (*_NUMBER_SECTIONS, "types"))
        section[key] = _as_number(value) if is_number else value
    return given


def _as_number(cell: str) -> float | str:
    """The number or duration in a cell, or else its text, which the checks then refuse."""
    with suppress(ValueError):
        in_units = ":" in cell or times.is_duration(cell)
        number = times.duration_s(cell) if in_units else values.number(cell, lambda mark: "." if mark == "." else None)
        return int(number) if number.is_integer() else number
    return cell


def _flat(given: Mapping[str, Any], path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each value, with the keys that lead to it. An empty section counts as a value."""
    for key, value in given.items():
        if isinstance(value, Mapping) and value:
            yield from _flat(value, (*path, key))
        else:
            yield (*path, key), value


def _check(path: tuple[str, ...], value: Any) -> None:
    key, inner = path[0], ".".join(map(str, path[1:]))
    check_choice("the setting", key, _KEYS)
    if key in _SECTIONS and len(path) == 1:
        if value != {}:
            raise InputError(f"{key} must be a section, headed [{key}].")
    elif key in _NUMBER_SECTIONS:
        check_choice(f"the {key} setting", inner, (field.name for field in fields(_NUMBER_SECTIONS[key])))
        _check_number(path, value)
    elif key == "types":
        _check_type_setting(path, value)
    elif key == "columns":
        _check_column(path[1:], value)
    elif key == "sheets":
        check_choice('under [sheets], written ours = "yours", our table', inner, COLUMNS)
        if not isinstance(value, str):
            raise InputError(f"sheets.{inner} must be the name of your sheet, in quotes.")
    elif len(path) > 1:
        raise InputError(f"{key} must be one value, not a section.")
    elif key not in ("format", "start"):
        _check_word(key, value)


def _check_number(path: tuple[str, ...], value: Any) -> None:
    name = ".".join(map(str, path))
    if isinstance(value, str) and not isinstance(number := _as_number(value), str):
        raise InputError(f"{name} must be a number without quotes: {number}.")
    check_number(name, value, SLOWEST_MPS if path[-1] in SPEED_SETTINGS else 0, 1e6)


def _check_type_setting(path: tuple[str, ...], value: Any) -> None:
    if len(path) > 2:
        check_choice(f"under [types.{path[1]}], the setting", ".".join(map(str, path[2:])), TYPE_SETTINGS)
        _check_number(path, value)
    elif value != {}:
        raise InputError(f"types.{path[1]} must be under a type of vehicle, in a section headed as in [types.old].")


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
    elif key == "time_zone" and value not in (zones := available_timezones()):
        raise InputError(f'time_zone "{value}" is not known. Name one such as Europe/Berlin.{suggestion(value, zones)}')
    elif key in _CHOICES:
        check_choice(key, value, _CHOICES[key])


def _start(value: Any, date_order: str | None, zone: str | None) -> times.Start:
    """The moment or the clock time of second 0, in the time zone if one is named. Raises `ValueError`."""
    if value is None or isinstance(value, datetime | time):
        start = value
    elif isinstance(value, date):
        start = datetime.combine(value, time())
    else:
        when = times.moment(str(value), lambda: date_order)
        start = (datetime.min + when).time() if isinstance(when, timedelta) else when
    if zone is None:
        return start
    if not isinstance(start, datetime):
        note_unused("setting", ["time_zone"], "an instance whose start has no date")
        return start
    if start.tzinfo:
        try:
            return start.astimezone(ZoneInfo(zone))
        except OverflowError:
            raise ValueError(f'"{value}" is at the edge of the calendar.') from None
    start = start.replace(tzinfo=ZoneInfo(zone))
    times.check_happens_once(start, str(value))
    return start
