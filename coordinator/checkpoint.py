"""Checkpoints: a run's state as compressed JSON, which names only the types listed for it and so can run no code."""

import gzip
import hashlib
import json
import time
import zlib
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..datasets.errors import InputError
from ..datasets.files import check_format, staged
from ..island_ga.island import Island, Migrant, Migration, Trainee
from ..planning.model import Routes
from ..planning.paths import Leg
from ..planning.planner import Plan, Stuck
from ..planning.schedule import Schedule
from ..planning.traffic import Ways
from .budget import Budget
from .paths import PathState
from .search import SearchState

CHECKPOINT_FORMAT = 1
FILE_NAME = "checkpoint.json.gz"
INTERVAL_S = 2.0
MOST_SHARE = 0.02  # of a run's time that goes into checkpoints
_TYPES: dict[str, type] = {}


def storable(*kinds: type) -> None:
    """Let checkpoints hold these data classes and named tuples. Their names and fields are part of the format."""
    _TYPES.update({kind.__name__: kind for kind in kinds})


storable(Budget, SearchState, Island, Migrant, Migration, Trainee, PathState, Plan, Stuck, Schedule, Routes, Ways, Leg)


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=_digestible).encode()).hexdigest()


def _digestible(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return hashlib.sha256(np.ascontiguousarray(value).reshape(-1).data).hexdigest()
    if is_dataclass(value):  # 0 from Python and 0.0 from the command line are the same setting
        return {name: int(v) if isinstance(v, float) and v.is_integer() else v for name, v in vars(value).items()}
    return getattr(value, "__name__", type(value).__name__)


class Checkpoint:
    """`identity` maps each thing that a resumed run must share with this one to its value."""

    def __init__(self, folder: Path, identity: dict[str, Any]) -> None:
        self._path, self._identity = folder / FILE_NAME, {name: fingerprint(value) for name, value in identity.items()}
        self._due = time.perf_counter() + INTERVAL_S

    def save_if_due(self, state: dict[str, Any]) -> None:
        if time.perf_counter() >= self._due:
            self.save(state)

    def save(self, state: dict[str, Any]) -> None:
        start = time.perf_counter()
        content = {"format": CHECKPOINT_FORMAT, "identity": self._identity, "state": _encode(state)}
        with staged(self._path.parent) as scratch:
            (scratch / FILE_NAME).write_bytes(gzip.compress(json.dumps(content).encode(), 1))
        self._due = start + max(INTERVAL_S, (time.perf_counter() - start) / MOST_SHARE)

    def load(self) -> dict[str, Any] | None:
        """The saved state, or None if the run had not got as far as a checkpoint."""
        if not self._path.exists():
            return None
        try:
            content = json.loads(gzip.decompress(self._path.read_bytes()))
            check_format(str(self._path), content["format"], CHECKPOINT_FORMAT)
            different = [name for name, value in self._identity.items() if content["identity"].get(name) != value]
            if not different:
                return _decode(content["state"])
        except InputError:
            raise
        except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{self._path} is damaged. Run again without resuming.") from None
        raise InputError(
            f"{self._path} is the checkpoint of another {different[0]}. Give the same one, or do not resume."
        )

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)


def open_checkpoint(
    folder: Path | None, identity: dict[str, Any], resume: bool
) -> tuple[Checkpoint | None, dict[str, Any] | None]:
    """A run's checkpoint, if it has a folder, and the state to resume from, if there is one."""
    if folder is None:
        if resume:
            raise InputError("To resume, name the folder that holds the checkpoint.")
        return None, None
    checkpoint = Checkpoint(folder, identity)
    return checkpoint, checkpoint.load() if resume else None


def _encode(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"array": value.ravel().tolist(), "dtype": value.dtype.name, "shape": value.shape}
    if type(value).__name__ in _TYPES:
        names = getattr(value, "_fields", None) or [field.name for field in fields(value)]
        return {"type": type(value).__name__, "fields": {name: _encode(getattr(value, name)) for name in names}}
    if isinstance(value, dict):
        return {"fields": {name: _encode(item) for name, item in value.items()}}
    if isinstance(value, list | tuple):
        return list(map(_encode, value))
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_decode, value))
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return np.array(value["array"], np.dtype(value["dtype"])).reshape(value["shape"]).copy()
    kind = _TYPES[value["type"]] if "type" in value else dict
    return kind(**{name: _decode(item) for name, item in value["fields"].items()})
