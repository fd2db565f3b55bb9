"""Schedules and collision-free paths for automated straddle carriers.

The names in `__all__` are the public API. They are imported on first use, so that a vehicle's actor stays small.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .coordinator.engines.cluster import Cluster
    from .coordinator.exchange import export_vda5050, report
    from .coordinator.experiments.experiment import experiment
    from .coordinator.experiments.rerun import rerun
    from .coordinator.overview import check
    from .coordinator.simulation.simulation import Simulation, simulate
    from .coordinator.solving.api import mtsp, plan, schedule, verify
    from .coordinator.solving.mapf import mapf
    from .datasets.errors import InputError, NoPlanError
    from .datasets.formats.lif import import_lif
    from .datasets.generator.generate import generate
    from .datasets.instance import Instance
    from .datasets.instances.read_instance import read_instance
    from .datasets.instances.write_instance import write_instance
    from .datasets.results.result import Result, read_result, write_result
    from .island_ga.method import Method

__all__ = [
    "Cluster",
    "InputError",
    "Instance",
    "Method",
    "NoPlanError",
    "Result",
    "Simulation",
    "check",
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
    "rerun",
    "schedule",
    "simulate",
    "verify",
    "write_instance",
    "write_result",
]

_HOMES = {
    ".coordinator.overview": ("check",),
    ".coordinator.engines.cluster": ("Cluster",),
    ".coordinator.solving.api": ("mtsp", "plan", "schedule", "verify"),
    ".coordinator.experiments.experiment": ("experiment",),
    ".coordinator.experiments.rerun": ("rerun",),
    ".coordinator.solving.mapf": ("mapf",),
    ".coordinator.exchange": ("export_vda5050", "report"),
    ".coordinator.simulation.simulation": ("Simulation", "simulate"),
    ".datasets.formats.lif": ("import_lif",),
    ".datasets.errors": ("InputError", "NoPlanError"),
    ".datasets.generator.generate": ("generate",),
    ".datasets.instance": ("Instance",),
    ".datasets.instances.read_instance": ("read_instance",),
    ".datasets.results.result": ("Result", "read_result", "write_result"),
    ".datasets.instances.write_instance": ("write_instance",),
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
