"""The checkpoint file: when it is written, and whether it may be resumed."""

import gzip
import json
import time
import zlib
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from ...datasets.errors import InputError
from ...datasets.files import check_format, staged
from ...datasets.instance import OBJECTIVES, Instance
from ...datasets.notes import note
from ...datasets.objectives import choose_objective
from .fingerprint import fingerprint
from .migrations import CHECKPOINT_FORMAT, migrate
from .schema import Schema

FILE_NAME = "checkpoint.json.gz"
INTERVAL_S = 2.0
MOST_SHARE = 0.02  # of a run's time that goes into checkpoints
_DAMAGE = (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError, AttributeError)


class Checkpoint:
    """The checkpoint in a folder. `identity` has, by name, all that a resumed run must share with this one."""

    def __init__(self, folder: Path, schema: Schema, identity: dict[str, Any]) -> None:
        self._path, self._schema = folder / FILE_NAME, schema
        self._identity = {name: fingerprint(value) for name, value in identity.items()}
        self._due = time.perf_counter() + INTERVAL_S
        self.notes: list[str] = []

    def save_if_due(self, state: dict[str, Any]) -> None:
        """Save, unless the last checkpoint is so recent that saving would take a noticeable share of the run."""
        if time.perf_counter() >= self._due:
            self.save(state)

    def save(self, state: dict[str, Any]) -> None:
        """Replace the file atomically. If that fails, as on a full disk, there is a note and the run goes on."""
        start = time.perf_counter()
        content = {"format": CHECKPOINT_FORMAT, "identity": self._identity, "state": self._schema.encode(state)}
        try:
            with staged(self._path.parent) as scratch:
                (scratch / FILE_NAME).write_bytes(gzip.compress(json.dumps(content).encode(), 1))
        except InputError as error:
            if not self.notes:
                self.notes.append(f"A checkpoint was skipped, because {error} The run went on.")
                note(self.notes[0])
        self._due = start + max(INTERVAL_S, (time.perf_counter() - start) / MOST_SHARE)

    def load(self) -> dict[str, Any] | None:
        """Return the saved state, or None if the run had not got as far as a checkpoint.

        Raises `InputError` if the file is damaged, comes from a later release, or belongs to another run.
        """
        if not self._path.exists():
            return None
        try:
            content = _read(self._path)
            check_format(str(self._path), content["format"], CHECKPOINT_FORMAT)
            stored = content["identity"]
            different = [name for name in self._identity | stored if stored.get(name) != self._identity.get(name)]
            if not different:
                return self._schema.decode(migrate(content["state"], content["format"]))
        except InputError:
            raise
        except _DAMAGE:
            raise InputError(f"{self._path} is damaged. Run again without resuming.") from None
        raise InputError(
            f"{self._path} is the checkpoint of another {different[0]}. Give the same one, or do not resume."
        )

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)


def open_checkpoint(
    folder: Path | None, schema: Schema, identity: dict[str, Any], resume: bool
) -> tuple[Checkpoint | None, dict[str, Any] | None]:
    """Return a run's checkpoint, if it has a folder, and the state to resume from, if there is one."""
    if folder is None:
        if resume:
            raise InputError("To resume, name the folder that holds the checkpoint.")
        return None, None
    checkpoint = Checkpoint(folder, schema, identity)
    return checkpoint, checkpoint.load() if resume else None


def objective_of_run(instance: Instance, objective: str | None, resumed: Path | None) -> tuple[Instance, str | None]:
    """Like `choose_objective`. But if none is given, a run that resumes from a folder keeps the one that it had."""
    chosen = choose_objective(instance, objective)
    if objective is None and resumed:
        with suppress(*_DAMAGE):  # `load` says what is wrong
            stored = _read(resumed / FILE_NAME)["identity"]["instance"]
            others = ((instance.with_objective(name), name) for name in (None, *OBJECTIVES))
            return next((pair for pair in chain([chosen], others) if fingerprint(pair[0]) == stored), chosen)
    return chosen


def _read(path: Path) -> Any:
    return json.loads(gzip.decompress(path.read_bytes()))
