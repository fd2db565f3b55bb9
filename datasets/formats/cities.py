"""Distances between cities, from TSPLIB files (Reinelt 1991), lists of coordinates and bare matrices."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, check_choice
from ..files import PathLike
from ..instance import Array, Dialect
from ..limits import MOST_OTHER_ROWS, MOST_ROWS, check_limit
from ..results.tours import Tours
from ..tabular.rows import rows_in
from ..tabular.tables import WORKBOOKS
from ..tabular.text import read_text

MOST_CITIES = MOST_ROWS["cities"]
_KEYWORD = re.compile(r"^[ \t]*([A-Z_]{3,})[ \t]*:?[ \t]*(.*?)[ \t]*$")
_TRIANGLES = {  # on a symmetric matrix, one triangle by columns is the other by rows
    "UPPER_ROW": (np.triu_indices, 1),
    "LOWER_COL": (np.triu_indices, 1),
    "UPPER_DIAG_ROW": (np.triu_indices, 0),
    "LOWER_DIAG_COL": (np.triu_indices, 0),
    "LOWER_ROW": (np.tril_indices, -1),
    "UPPER_COL": (np.tril_indices, -1),
    "LOWER_DIAG_ROW": (np.tril_indices, 0),
    "UPPER_DIAG_COL": (np.tril_indices, 0),
}

Lines = list[tuple[int, str]]


class Cities(NamedTuple):
    distance: Array
    xy: Array | None = None


def read_distances(path: PathLike, rounded: bool = False) -> Array:
    """The matrix of distances. Euclidean ones are left unrounded, unless `rounded` asks for TSPLIB's whole numbers."""
    return _read(Path(path), rounded).distance


def read_places(path: PathLike, tours: Tours) -> Cities:
    """The cities that these tours go through."""
    cities = _read(Path(path), False)
    if sorted(city for tour in tours.tours for city in tour) != list(range(1, len(cities.distance))):
        raise InputError(f"The tours do not visit each city of {Path(path).name} once. Are they of another file?")
    return cities


def _read(path: Path, rounded: bool) -> Cities:
    text = "" if (binary := path.suffix.lower() in (".parquet", *WORKBOOKS)) else read_text(path)
    if binary or ("_SECTION" not in text and re.search(r"(?im)(^|[,;\t])[ \"]*x[ \"]*([,;\t]|$)", text[:5000])):
        with rows_in(path, "cities", Dialect()) as rows:
            x, y = rows.required("x", rows.number), rows.required("y", rows.number)
        text = "EUC_2D\n" + "".join(f"0 {a} {b}\n" for a, b in zip(x, y))
    check_limit(path.name, text.count("\n"), MOST_OTHER_ROWS, "lines")
    lines = [(n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip()[:1] not in "#"]
    try:
        if not lines:
            raise InputError("it is empty.")
        if any("_SECTION" in line for _, line in lines):
            cities = _tsplib(lines, rounded)
        elif kind := next((word for word in lines[0][1].split() if word in _MEASURES), None):
            cities = _measure(kind, _coordinates(lines[1:]), rounded)
        else:
            cities = _bare(lines, rounded)
        return Cities(checked_distances(cities.distance), cities.xy)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def checked_distances(matrix: Array) -> Array:
    distance = np.array(matrix, np.float64, order="C")
    if distance.ndim != 2 or distance.shape[0] != distance.shape[1] or not 2 <= len(distance) <= MOST_CITIES:
        raise InputError(f"distances must be a square matrix of 2 to {MOST_CITIES:,} cities, not {distance.shape}.")
    np.fill_diagonal(distance, 0)
    if (wrong := np.argwhere(~((distance >= 0) & (distance < 1e15)))).size:
        raise InputError(f"the distance from city {wrong[0, 0]} to city {wrong[0, 1]} is negative or too large.")
    return distance


def _tsplib(lines: Lines, rounded: bool) -> Cities:
    header: dict[str, str] = {}
    sections: dict[str, Lines] = {}
    section: Lines = []
    for number, line in lines:
        if not (match := _KEYWORD.match(line)):
            section.append((number, line))
        elif match[1].endswith("_SECTION"):
            section = sections[match[1]] = []
        else:
            header[match[1]], section = match[2], []
    kind, size = header.get("EDGE_WEIGHT_TYPE", "EUC_2D"), header.get("DIMENSION", "")
    check_choice("EDGE_WEIGHT_TYPE", kind, [*_MEASURES, "EXPLICIT"])
    if not size.isdecimal() or len(size) > 9 or not 2 <= (cities := int(size)) <= MOST_CITIES:
        raise InputError(f'DIMENSION must be a number of cities from 2 to {MOST_CITIES:,}, not "{size}".')
    name = "EDGE_WEIGHT_SECTION" if kind == "EXPLICIT" else "NODE_COORD_SECTION"
    if name not in sections:
        raise InputError(f"it has no {name}.")
    if kind == "EXPLICIT":
        return Cities(_explicit(header.get("EDGE_WEIGHT_FORMAT", ""), _numbers(sections[name]), cities))
    if len(sections[name]) != cities:
        raise InputError(f"DIMENSION is {cities}, but {name} has {len(sections[name])} lines.")
    return _measure(kind, _coordinates(sections[name]), rounded)


def _numbers(lines: Lines) -> Array:
    rows = [np.empty(0)]
    for number, line in lines:
        try:
            rows.append(np.array(line.split(), float))
        except ValueError:
            rows.append(np.array([np.nan]))
        if not np.isfinite(rows[-1]).all():
            raise InputError(f'line {number} must be numbers with spaces between them, not "{line.strip()[:40]}".')
    return np.concatenate(rows)


def _coordinates(lines: Lines) -> Array:
    if len(lines) > MOST_CITIES:
        raise InputError(f"it has {len(lines):,} cities, and the limit is {MOST_CITIES:,}.")
    lines = [line for line in lines if line[1].strip() != "EOF"]
    for number, line in lines:
        if len(line.split()) != 3:
            raise InputError(f"line {number} must give a city's number, x and y.")
    return _numbers(lines).reshape(-1, 3)[:, 1:]


def _bare(lines: Lines, rounded: bool) -> Cities:
    """Numbers with no header: a matrix, or for each city its x and y, perhaps after its number."""
    marks = (
        {ord(";"): " ", ord(","): "."} if any(";" in line or "\t" in line for _, line in lines[:9]) else {ord(","): " "}
    )
    lines = [(number, line.translate(marks)) for number, line in lines]
    values, widths = _numbers(lines), {len(line.split()) for _, line in lines}
    if widths in ({2}, {3}) and (len(lines) not in widths or values.reshape(len(lines), -1).trace()):
        check_limit("it", len(lines), MOST_CITIES, "cities")
        return _measure("EUC_2D", values.reshape(len(lines), -1)[:, -2:], rounded)
    return Cities(_square(values))


def _square(values: Array) -> Array:
    if (side := round(len(values) ** 0.5)) ** 2 != len(values):
        raise InputError(f"its {len(values)} numbers do not make a square matrix.")
    return values.reshape(side, side)


def _explicit(form: str, values: Array, cities: int) -> Array:
    check_choice("EDGE_WEIGHT_FORMAT", form, ["FULL_MATRIX", *_TRIANGLES])
    wanted = cities**2 if form == "FULL_MATRIX" else cities * (cities + (1 if "DIAG" in form else -1)) // 2
    if len(values) != wanted:
        raise InputError(f"a {form} of {cities} cities has {wanted} numbers, but this one has {len(values)}.")
    if form == "FULL_MATRIX":
        return _square(values)
    distance, (indices, diagonal) = np.zeros((cities, cities)), _TRIANGLES[form]
    distance[indices(cities, diagonal)] = values
    return distance + distance.T


def _measure(kind: str, xy: Array, rounded: bool) -> Cities:
    with np.errstate(over="ignore", invalid="ignore"):  # the distances are checked afterwards
        distance = _MEASURES[kind](xy)
    return Cities(np.floor(distance + 0.5) if rounded else distance, xy)


def _euclidean(xy: Array) -> Array:
    return np.hypot(xy[:, None, 0] - xy[:, 0], xy[:, None, 1] - xy[:, 1])


def _geographic(xy: Array) -> Array:
    """TSPLIB's distance in kilometres between places given as degrees.minutes, with its own value of pi."""
    latitude, longitude = (3.141592 * (np.trunc(xy) + 5 * (xy - np.trunc(xy)) / 3) / 180).T
    across = np.cos(longitude[:, None] - longitude)
    cosine = (1 + across) * np.cos(latitude[:, None] - latitude) - (1 - across) * np.cos(latitude[:, None] + latitude)
    return np.floor(6378.388 * np.arccos(np.clip(cosine / 2, -1, 1)) + 1)


_MEASURES: dict[str, Callable[[Array], Array]] = {
    "EUC_2D": _euclidean,
    "CEIL_2D": lambda xy: np.ceil(_euclidean(xy)),
    "ATT": lambda xy: np.ceil(np.sqrt(((xy[:, None] - xy) ** 2).sum(axis=2) / 10)),
    "GEO": _geographic,
}
