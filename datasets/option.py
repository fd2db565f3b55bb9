"""The description of one option, from which both its keyword argument and its command-line flag are built."""

import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

SEARCH = "Search"
THESIS = "The thesis's GA"
PENALTIES = "The thesis's penalties"
ENGINE = "Engine"
_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")


@dataclass(frozen=True)
class Option:
    """Annotates a key in `coordinator/options.py`, or a field of `Method`, whose default is the field's own."""

    flag_type: type | None  # what the command line parses; None if only Python can pass the option
    help: str
    panel: str | None = None  # the heading under which --help lists the flag
    default: Any = None


def plain(value: Any) -> Any:
    """Return a NumPy scalar as Python's own number, truth value or text, also inside a dictionary."""
    if type(value) is dict:
        return {key: plain(item) for key, item in value.items()}
    numpy = sys.modules.get("numpy")  # it is slow to import, and no value can be NumPy's until that has happened
    return value.item() if numpy and isinstance(value, numpy.generic) else value


def takes_numpy(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Let a public function be called with NumPy's scalars, such as the cells of a data frame."""

    @functools.wraps(function)
    def with_plain_arguments(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        return function(*map(plain, arguments), **plain(keywords))

    return with_plain_arguments
