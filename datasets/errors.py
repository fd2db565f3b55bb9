"""The errors that a user can cause and mend."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_FAULTS = 20
MOST_COMPARED = 20_000  # names among which a near one is looked for


class InputError(ValueError):
    """A file or an argument is wrong. The message names the place and the cause."""


class InputWarning(UserWarning):
    """A note: part of an input was not used, or was read in a way that its author may not have meant."""


class NoPlanError(RuntimeError):
    """The input is well formed, but no plan exists or none was found."""


class Impossible(NoPlanError):
    """A `NoPlanError` that is about certain jobs. `proven` is false if a plan may exist but was not found."""

    def __init__(
        self, cause: str, advice: str = "", jobs: tuple[int, ...] = (), proven: bool = True, vehicle: int | None = None
    ) -> None:
        super().__init__(f"{cause}. {advice}" if advice else cause)
        self.cause, self.jobs, self.proven = cause, jobs, proven
        self.vehicle = vehicle  # the one that found no path, if that is the cause


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or nothing if none is near."""
    word, names = word.casefold()[:100], list(known)
    if len(names) > MOST_COMPARED:
        names = [name for name in names if name[:3].casefold() == word[:3]][:MOST_COMPARED]
    by_case = {name.casefold()[:100]: name for name in names if name}
    with_leading_zeros = [name for name in by_case if name.lstrip("0") == word]
    close = with_leading_zeros or get_close_matches(word, by_case, n=1)
    return f' Did you mean "{by_case[close[0]]}"?' if close else ""


def check_choice(what: str, value: str, choices: Iterable[str]) -> None:
    """Refuse a value that is not one of the choices."""
    choices = list(choices)
    if value not in choices:
        raise InputError(f'{what} "{value}" is not one of {", ".join(choices)}.{suggestion(str(value), choices)}')


def check_number(what: str, value: object, least: float, most: float = 1e12, *, whole: bool = False) -> None:
    """Refuse anything but a number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, int if whole else int | float) or not least <= value <= most:
        span = f"of at least {least:g}" if most == 1e12 else f"from {least:g} to {most:g}"
        raise InputError(f"{what} must be a {'whole number' if whole else 'number'} {span}, not {value!r}.")


def listing(names: Iterable[str], most: int = 8) -> str:
    """Names as prose: "J1, J2 and J3"."""
    names = list(names)
    if len(names) > most:
        names = [*names[:most], f"{len(names) - most} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)
