"""A run's hold on its output folder: no other run may use it, and an interrupted run says what it left there."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import IO

from ...datasets.errors import InputError
from ...datasets.files import check_writable
from ...datasets.interrupts import interrupted_by_sigterm
from ...datasets.notes import note
from .checkpoint import FILE_NAME

LOCK = ".straddle-running"


class Output:
    """Tells the user, once, what an interrupted run has left. `--resume` would read the file `resumes_from`."""

    def __init__(self, resumes_from: Path | None = None) -> None:
        self._resumes_from = resumes_from
        self._written: Path | None = None
        self._told = False

    def wrote(self, place: Path | None, interrupted: bool) -> None:
        """Call this once the result is safe. The note does not wait for Ray to stop, as SIGKILL may come first."""
        self._written = place
        if place and interrupted:
            self.tell()

    def tell(self) -> None:
        if not self._told:
            self._told = True
            result = f"Its result so far is in {self._written}." if self._written else "It had no result to write yet."
            resumable = self._resumes_from and self._resumes_from.exists()
            advice = " To go on, repeat the command with --resume." if resumable else ""
            note(f"The run was interrupted. {result}{advice}")


@contextmanager
def running_in(folder: Path | None, resumes_from: str = FILE_NAME) -> Iterator[Output]:
    """Keep a folder for one run, in which SIGTERM acts as Ctrl-C. `resumes_from` names the file that `--resume` reads.

    Raises `InputError` if the folder cannot be written, or another run has it.
    """
    if folder is None:
        yield Output()
        return
    check_writable(folder)
    output = Output(folder / resumes_from)
    try:
        with interrupted_by_sigterm(), _removed_if_unused(folder), _locked(folder):
            yield output
    except (KeyboardInterrupt, SystemExit):
        output.tell()
        raise


@contextmanager
def _removed_if_unused(folder: Path) -> Iterator[None]:
    """Remove the folders on the way to this one that the block makes and leaves empty."""
    new = list(takewhile(lambda path: not path.exists(), (folder, *folder.parents)))
    try:
        yield
    finally:
        with suppress(OSError):
            for path in new:
                path.rmdir()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The operating system releases the lock of a killed run, so the file that such a run leaves is harmless."""
    path = folder / LOCK
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(path.open("ab"))
        except OSError as error:
            raise InputError(f"{folder} cannot be written: {error.strerror or error}.") from None
        try:
            _lock(file)
            if not os.path.samestat(os.fstat(file.fileno()), path.stat()):
                raise BlockingIOError  # the file was replaced meanwhile
        except (BlockingIOError, PermissionError, FileNotFoundError):
            raise InputError(f"Another run is writing into {folder}. Wait for it, or choose another folder.") from None
        except OSError as error:
            note(f"{folder} cannot be locked ({error.strerror}), so make sure that no other run writes into it.")
        try:
            yield
        finally:
            if sys.platform == "win32":
                file.close()  # an open file cannot be removed there
            with suppress(OSError):
                path.unlink()


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
