"""Reads distances between cities from TSPLIB files (Reinelt 1991), lists of coordinates and bare matrices."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, check_choice
from ..files import PathLike
from ..instance import Array, Dialect
from ..limits import MOST_OTHER_ROWS, MOST_ROWS, check_limit
from ..notes import collecting_notes, note_unused
from ..results.tours import Tours
from ..tabular.rows import rows_in
from ..tabular.tables import WORKBOOKS
from ..tabular.text import read_text

MOST_CITIES = MOST_ROWS["cities"]
_KEYWORD = re.compile(r"^[ \t]*([A-Z_]{3,})[ \t]*:?[ \t]*(.*?)[ \t]*$")
_HEADER_WITH_X = re.compile(r"(?im)(^|[,;\t])[ \"]*x[ \"]*([,;\t]|$)")
_KNOWN_KEYWORDS = {"NAME", "COMMENT", "TYPE", "DIMENSION", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "EOF"}
_KNOWN_KEYWORDS |= {"NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"}
_REFUSED = {
    "FIXED_EDGES_SECTION": "demands certain edges",
    "FIXED_EDGES": "demands certain edges",
    "EDGE_DATA_SECTION": "allows only certain edges",
}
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
    """Cities in the order of their file, or of their numbers in a TSPLIB file."""

    distance: Array
    xy: Array | None = None
    home: int = 0
    notes: tuple[str, ...] = ()

    def home_first(self) -> Array:
        """The distances as the solvers want them, with home and city 0 exchanged."""
        order = self._exchanged()
        return self.distance[np.ix_(order, order)] if self.home else self.distance

    def renumbered(self, tours: Tours) -> Tours:
        """Tours that were found on `home_first`, in the file's own numbering and with the file's notes."""
        order = self._exchanged()
        routes = [[order[city] for city in tour] for tour in tours.tours]
        return Tours(tours.cost, routes, tours.summary | {"home": self.home, "notes": list(self.notes)})

    def _exchanged(self) -> list[int]:
        order = list(range(len(self.distance)))
        order[0], order[self.home] = self.home, 0
        return order


def read_cities(source: Array | PathLike, rounded: bool = False) -> Cities:
    """Read a file of cities, or check a matrix of distances. Raises `InputError` with the line at fault.

    Euclidean distances are left unrounded, unless `rounded` asks for TSPLIB's whole numbers.
    """
    if isinstance(source, np.ndarray):
        return Cities(checked_distances(source))
    with collecting_notes() as notes:
        cities = _read(Path(source), rounded)
    return cities._replace(notes=tuple(notes))


def read_distances(path: PathLike, rounded: bool = False) -> Array:
    """As `read_cities`, but return only the distances, with home as city 0."""
    return read_cities(path, rounded).home_first()


def read_places(path: PathLike, tours: Tours) -> Cities:
    """Read the cities that these tours go through. Raises `InputError` if the tours are of another file."""
    cities = read_cities(path)
    visited = [tours.home, *(city for tour in tours.tours for city in tour)]
    if sorted(visited) != list(range(len(cities.distance))):
        raise InputError(f"The tours do not visit each city of {Path(path).name} once. Are they of another file?")
    return cities


def _read(path: Path, rounded: bool) -> Cities:
    is_binary = path.suffix.lower() in (".parquet", *WORKBOOKS)
    text = "" if is_binary else read_text(path)
    if is_binary or ("_SECTION" not in text and _HEADER_WITH_X.search(text[:5000])):
        with rows_in(path, "cities", Dialect()) as rows:
            x, y = rows.required("x", rows.number), rows.required("y", rows.number)
        text = "EUC_2D\n" + "".join(f"0 {a} {b}\n" for a, b in zip(x, y))
    check_limit(path.name, text.count("\n"), MOST_OTHER_ROWS, "lines")
    numbered = enumerate(text.splitlines(), 1)
    lines = [(number, line) for number, line in numbered if line.strip() and not line.lstrip().startswith("#")]
    try:
        if not lines:
            raise InputError("it is empty.")
        if any("_SECTION" in line for _, line in lines):
            cities = _tsplib(path.name, lines, rounded)
        elif kind := next((word for word in lines[0][1].split() if word in _MEASURES), None):
            cities = _measure(kind, _coordinates(lines[1:])[:, 1:], rounded)
        else:
            cities = _bare(lines, rounded)
        return cities._replace(distance=checked_distances(cities.distance))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def checked_distances(matrix: Array) -> Array:
    """A copy of the matrix with zeros on its diagonal. Raises `InputError` if it is no matrix of distances."""
    distance = np.array(matrix, np.float64, order="C")
    if distance.ndim != 2 or distance.shape[0] != distance.shape[1] or not 2 <= len(distance) <= MOST_CITIES:
        raise InputError(f"distances must be a square matrix of 2 to {MOST_CITIES:,} cities, not {distance.shape}.")
    np.fill_diagonal(distance, 0)
    if (wrong := np.argwhere(~((distance >= 0) & (distance < 1e15)))).size:
        raise InputError(f"the distance from city {wrong[0, 0]} to city {wrong[0, 1]} is negative or too large.")
    return distance


def _tsplib(name: str, lines: Lines, rounded: bool) -> Cities:
    header, sections = _parts(lines)
    kind, size = header.get("EDGE_WEIGHT_TYPE", "EUC_2D"), header.get("DIMENSION", "")
    check_choice("EDGE_WEIGHT_TYPE", kind, [*_MEASURES, "EXPLICIT"])
    if not size.isdecimal() or len(size) > 9 or not 2 <= (count := int(size)) <= MOST_CITIES:
        raise InputError(f'DIMENSION must be a number of cities from 2 to {MOST_CITIES:,}, not "{size}".')
    for section, what in _REFUSED.items():
        if any(line.strip() != "-1" for _, line in sections.get(section, ())):
            raise InputError(f"its {section} {what}, which mtsp cannot honour. Remove it to solve the cities alone.")
    needed = "EDGE_WEIGHT_SECTION" if kind == "EXPLICIT" else "NODE_COORD_SECTION"
    if needed not in sections:
        raise InputError(f"it has no {needed}.")
    note_unused("section", (section for section in sections if section not in (needed, "DEPOT_SECTION")), name)
    note_unused("keyword", (keyword for keyword in header if keyword not in _KNOWN_KEYWORDS), name)
    if kind == "EXPLICIT":
        distance = _explicit(header.get("EDGE_WEIGHT_FORMAT", ""), _numbers(sections[needed]), count)
        cities, numbers = Cities(distance), np.arange(1, count + 1)
    else:
        if len(sections[needed]) != count:
            raise InputError(f"DIMENSION is {count}, but {needed} has {len(sections[needed])} lines.")
        places = _in_order_of_number(sections[needed])
        cities, numbers = _measure(kind, places[:, 1:], rounded), places[:, 0]
    return cities._replace(home=_depot(sections.get("DEPOT_SECTION", []), numbers))


def _parts(lines: Lines) -> tuple[dict[str, str], dict[str, Lines]]:
    """The values of a TSPLIB file's keywords, and the lines of each of its sections."""
    header: dict[str, str] = {}
    sections: dict[str, Lines] = {}
    section: Lines = []
    for number, line in lines:
        if not (match := _KEYWORD.match(line)):
            section.append((number, line))
        elif match[1] in sections:
            raise InputError(f"line {number} begins a second {match[1]}. Remove one.")
        elif match[1].endswith("_SECTION") or match[1] in _REFUSED:
            section = sections[match[1]] = [(number, match[2])] if match[2] else []
        else:
            header[match[1]], section = match[2], []
    return header, sections


def _in_order_of_number(lines: Lines) -> Array:
    """Rows of (number, x, y), sorted. The numbers must count up from 1 or 0, so that a city's place tells its own."""
    places = _coordinates(lines)
    first = 0 if places[:, 0].min() == 0 else 1
    missing = set(range(first, first + len(places)))
    for (line, _), number in zip(lines, places[:, 0].tolist()):
        if number not in missing:
            span = f"from {first} to {first + len(places) - 1}"
            raise InputError(f"line {line} has the node number {number:g}. Number the nodes {span}, each once.")
        missing.remove(number)
    return places[np.argsort(places[:, 0])]


def _depot(lines: Lines, numbers: Array) -> int:
    """The index of the city that a DEPOT_SECTION names, or 0 if it names none."""
    depots = [depot for depot in _numbers(lines).tolist() if depot != -1]
    if len(depots) > 1:
        raise InputError(f"its DEPOT_SECTION has {len(depots)} numbers, and mtsp has one home. Name one node.")
    if depots and depots[0] not in numbers:
        raise InputError(f"its DEPOT_SECTION names {depots[0]:g}, which is not the number of a node.")
    return numbers.tolist().index(depots[0]) if depots else 0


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
    """Rows of (number, x, y)."""
    if len(lines) > MOST_CITIES:
        raise InputError(f"it has {len(lines):,} cities, and the limit is {MOST_CITIES:,}.")
    lines = [line for line in lines if line[1].strip() != "EOF"]
    for number, line in lines:
        if len(line.split()) != 3:
            raise InputError(f"line {number} must give a city's number, x and y.")
    return _numbers(lines).reshape(-1, 3)


def _bare(lines: Lines, rounded: bool) -> Cities:
    """Numbers with no header: a matrix, or for each city its x and y, perhaps after its number."""
    decimal_commas = any(";" in line or "\t" in line for _, line in lines[:9])
    marks = str.maketrans(";,", " .") if decimal_commas else str.maketrans(",", " ")
    lines = [(number, line.translate(marks)) for number, line in lines]
    values, widths = _numbers(lines), {len(line.split()) for _, line in lines}
    # Two or three columns are coordinates, unless they make a square with zeros on its diagonal.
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
    indices, diagonal = _TRIANGLES[form]
    distance = np.zeros((cities, cities))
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
