"""Schedules and collision-free paths for automated straddle carriers.

The names in `__all__` are the public API. They are imported on first use, so that a vehicle's actor stays small.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .coordinator.api import mtsp, plan, schedule, verify
    from .coordinator.exchange import export_vda5050, report
    from .coordinator.experiment import experiment
    from .coordinator.mapf import mapf
    from .coordinator.simulation import Simulation, simulate
    from .datasets.errors import InputError, NoPlanError
    from .datasets.generate import generate
    from .datasets.instance import Instance
    from .datasets.lif import import_lif
    from .datasets.read_instance import read_instance
    from .datasets.result import Result, read_result, write_result
    from .datasets.write_instance import write_instance
    from .island_ga.method import Method

__all__ = [
    "InputError",
    "Instance",
    "Method",
    "NoPlanError",
    "Result",
    "Simulation",
    "experiment",
    "export_vda5050",
    "generate",
    "import_lif",
    "mapf",
    "mtsp",
    "plan",
    "read_instance",
    "read_result",
    "report",
    "schedule",
    "simulate",
    "verify",
    "write_instance",
    "write_result",
]

_HOMES = {
    ".coordinator.api": ("mtsp", "plan", "schedule", "verify"),
    ".coordinator.experiment": ("experiment",),
    ".coordinator.mapf": ("mapf",),
    ".coordinator.exchange": ("export_vda5050", "report"),
    ".coordinator.simulation": ("Simulation", "simulate"),
    ".datasets.lif": ("import_lif",),
    ".datasets.errors": ("InputError", "NoPlanError"),
    ".datasets.generate": ("generate",),
    ".datasets.instance": ("Instance",),
    ".datasets.read_instance": ("read_instance",),
    ".datasets.result": ("Result", "read_result", "write_result"),
    ".datasets.write_instance": ("write_instance",),
    ".island_ga.method": ("Method",),
}

# The function `report` shares its name with a subpackage, whose first import would take that name here.
import_module(".report", __name__)
del globals()["report"]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
