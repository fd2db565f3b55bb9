"""Notes: what a user should know about how their files were read.

Every note is issued as an `InputWarning`. A reader that runs inside `collecting_notes` also gets them as a list, and
everything that it did not use is named in a single note.
"""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from .errors import InputWarning, listing

MOST_NAMED = 60  # unused things of one kind in one place; any more are counted


@dataclass
class _Collection:
    notes: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)


_current: ContextVar[_Collection | None] = ContextVar("notes", default=None)


@contextmanager
def collecting_notes() -> Iterator[list[str]]:
    """Yield a list that holds the block's notes once the block has ended."""
    collection = _Collection()
    token = _current.set(collection)
    try:
        yield collection.notes
        if collection.unused:
            note(_unused_note(collection.unused, collection.advice))
    finally:
        _current.reset(token)


def note(message: str) -> None:
    """Tell the user something about their input that does not stop the run."""
    if collection := _current.get():
        if message in collection.notes:
            return
        collection.notes.append(message)
    warnings.warn(message, InputWarning, stacklevel=2)


def note_unused(kind: str, names: Iterable[object], place: str, advice: str = "") -> None:
    """Report parts of an input that were passed over. `kind` is a noun in the singular, such as "column"."""
    quoted = [f'"{str(name)[:100]}"' for name in dict.fromkeys(names)]
    if not quoted:
        return
    phrase = f"the {kind}{'s' if len(quoted) > 1 else ''} {listing(quoted, MOST_NAMED)} of {place}"
    if collection := _current.get():
        collection.unused.append(phrase)
        collection.advice.append(advice)
    else:
        note(_unused_note([phrase], [advice]))


def _unused_note(phrases: list[str], advice: list[str]) -> str:
    sentences = [f"Not used: {'; '.join(dict.fromkeys(phrases))}.", *dict.fromkeys(advice)]
    return " ".join(filter(None, sentences))
