"""The parameters of the method `islands` that a user may set. This module imports nothing heavy."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from ..datasets.errors import InputError, check_choice, check_number


@dataclass(frozen=True)
class Parameters:
    """None leaves the choice to the problem and the budget.

    A temperature's unit is the cost of a typical empty leg of the first schedule. For tours, it is the mean distance
    to a city's five nearest.

    Attributes:
        migration_interval: the generations that an island works by itself between two migrations.
        start_temperature: where the annealing of the first schedule starts.
        child_temperature: where the annealing of a population's child starts.
        end_temperature: where all annealing ends.
        neighbours: after how many of its nearest places a job or a city is tried.
        part_size: the jobs for each vehicle in a part of a long schedule.
        search_share: the share of a plan's time that goes to the islands. The rest is for the paths.
        caution: how much of the delay that traffic has caused in earlier plans the islands count on.
    """

    migration_interval: int | None = None
    start_temperature: float | None = None
    child_temperature: float | None = None
    end_temperature: float | None = None
    neighbours: int | None = None
    part_size: float = 8
    search_share: float | None = None
    caution: float | None = None

    def __post_init__(self) -> None:
        for name, (least, most) in _RANGES.items():
            if getattr(self, name) is not None or name == "part_size":
                check_number(f"the parameter {name}", getattr(self, name), least, most, whole=isinstance(least, int))

    @classmethod
    def of(cls, given: "Parameters | Mapping[str, Any]") -> "Parameters":
        """Read a mapping from names to numbers. Raises `InputError` for an unknown name or a value out of range."""
        if isinstance(given, Parameters):
            return given
        if not isinstance(given, Mapping):
            raise InputError(f"parameters must be a mapping from names to numbers, not {given!r}.")
        for name in given:
            check_choice("the parameter", name, _RANGES)
        return cls(**{name: _plain(value) for name, value in given.items()})

    def given(self) -> dict[str, float]:
        """Those that differ from their defaults."""
        values = ((field.name, getattr(self, field.name), field.default) for field in fields(self))
        return {name: value for name, value, default in values if value != default}

    def temperatures(self, usual: tuple[float, float, float], unit: float) -> tuple[float, float, float]:
        """Where a first schedule and a child start and where both end, given a problem's usual ones and its unit."""
        own = self.start_temperature, self.child_temperature, self.end_temperature
        start, child, end = (unit * (given or default) for given, default in zip(own, usual))
        return start, child, end


_RANGES: dict[str, tuple[float, float]] = {  # a parameter whose least value is whole takes only whole numbers
    "migration_interval": (1, 1_000_000),
    "start_temperature": (1e-6, 1e6),
    "child_temperature": (1e-6, 1e6),
    "end_temperature": (1e-6, 1e6),
    "neighbours": (1, 1000),
    "part_size": (1.0, 1e6),
    "search_share": (0.01, 0.99),
    "caution": (0.0, 100),
}


def _plain(value: Any) -> Any:
    """NumPy's numbers as Python's, and 5.0 as 5."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return value
    return int(value) if isinstance(value, Integral) or float(value).is_integer() else float(value)  # type: ignore[call-overload]
