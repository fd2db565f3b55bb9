"""Numbers, words and ids as people write them. Each parser raises a `ValueError` that says what is wrong."""

import math
import re
from collections.abc import Callable, Iterable
from typing import TypeVar

from ..errors import suggestion

T = TypeVar("T")
LONGEST_S = 1e9

_TRUTH = {"1": True, "true": True, "yes": True, "y": True, "0": False, "false": False, "no": False, "n": False}
_PLAIN_SIGNS = {0x2212: "-"} | {ord(sign) + 0xFEE0: sign for sign in "0123456789+-.,"}  # the minus; full-width forms
EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([-+]?\d{1,3}([., '\xa0\u202f])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")


def number(cell: str, decimal: Callable[[str], str | None] = lambda mark: ".") -> float:
    """Parse a finite number. For a cell such as 1,234, `decimal` gives the table's decimal mark, or None."""
    text = cell.translate(_PLAIN_SIGNS)
    if EITHER_MARK.fullmatch(text):
        before, written_mark, after = text[:-4], text[-4], text[-3:]
        if (mark := decimal(written_mark)) is None:
            readings = f"{before}.{after} or {before}{after}"
            raise ValueError(f'"{cell}" could be {readings}. Say which with decimal = "," or "." in the settings.')
        text = text if mark == written_mark else before + after
    elif (grouped := _GROUPED.fullmatch(text)) and text.lstrip("+-")[0] != "0":
        text = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    try:
        value = math.nan if "_" in text else float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f'"{cell}" is not a number. Write it as in 12.5.')
    return value


def milliseconds(cell: str, seconds: float, least_s: float = 0) -> int:
    """Round the seconds that were read from a cell to milliseconds, and check their range."""
    if not least_s <= seconds <= LONGEST_S:
        span, nearest = f"from {least_s:,.0f} to {LONGEST_S:,.0f}", min(max(seconds, least_s), LONGEST_S)
        raise ValueError(f'"{cell}" must be {span} seconds. The nearest valid value is {nearest:,.0f}.')
    return round(seconds * 1000)


def tier(cell: str) -> int:
    """Parse a level in a stack."""
    if not 1 <= (value := number(cell)) <= 1000 or not value.is_integer():
        nearest = min(max(1, round(value)), 1000)
        raise ValueError(
            f'"{cell}" must be a whole number, with 1 for the ground. The nearest valid value is {nearest}.'
        )
    return int(value)


def truth(cell: str) -> bool:
    """Parse yes or no."""
    word = cell.lower()
    if word[0].isdigit() and word not in _TRUTH and re.fullmatch(r"[01]([.,]0*)?(e[-+]?0+)?", word):
        word = word[0]
    if word not in _TRUTH:
        raise ValueError(f'"{cell}" must be 1 or 0, true or false, yes or no.{suggestion(cell, _TRUTH)}')
    return _TRUTH[word]


def one_of(choices: tuple[str, ...]) -> Callable[[str], str]:
    """A parser for one of these words, in any case, and also if a space or a hyphen parts it."""

    def parse(cell: str) -> str:
        if (word := cell.lower()) not in choices and (word := re.sub("[-_ ]", "", word)) not in choices:
            raise ValueError(f'"{cell}" is not one of {", ".join(choices)}.{suggestion(cell, choices)}')
        return word

    return parse


def list_of(parse: Callable[[str], T]) -> Callable[[str], tuple[T, ...]]:
    """A parser for a cell such as P1|P2, made from the parser of one entry.

    An entry that this parser refuses may be several, with commas or semicolons between them.
    """

    def parse_entry(entry: str) -> list[T]:
        try:
            return [parse(entry)]
        except ValueError:
            if len(parts := _entries(entry, "[,;]")) < 2:
                raise
            return list(map(parse, parts))

    return lambda cell: tuple(value for entry in _entries(cell, r"\|") for value in parse_entry(entry))


def _entries(cell: str, mark: str) -> list[str]:
    """The parts between the marks, without empty ones unless all are."""
    return [part.strip() for part in re.split(mark, cell) if part.strip()] or [cell]


def member(names: Iterable[str], table: str) -> Callable[[str], int]:
    """A parser that turns an id into its index among `names`, which are the ids of `table`."""
    index = {name: position for position, name in enumerate(names)}

    def parse(cell: str) -> int:
        found = index.get(cell)
        if found is None:  # many tools write 12.0 in a column of whole numbers that has blanks
            found = index.get(re.sub(r"^(\d+)\.0$", r"\1", cell))
        if found is None:
            raise ValueError(f'"{cell}" is not in the {table} table.{suggestion(cell, index)}')
        return found

    return parse
