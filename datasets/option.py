"""The description of one option, from which both its keyword argument and its command-line flag are built."""

from dataclasses import dataclass
from typing import Any

SEARCH = "Search"
THESIS = "The thesis's GA"
PENALTIES = "The thesis's penalties"
ENGINE = "Engine"


@dataclass(frozen=True)
class Option:
    """Annotates a key in `coordinator/options.py`, or a field of `Method`, whose default is the field's own."""

    flag_type: type | None  # what the command line parses; None if only Python can pass the option
    help: str
    panel: str | None = None  # the heading under which --help lists the flag
    default: Any = None
