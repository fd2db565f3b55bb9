"""Writing files: errors that name the path, and writes that never leave half a file."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError
from .interrupts import uninterrupted

PathLike = str | os.PathLike[str]
PROBE_BYTES = 1 << 16  # a disk that cannot take this much is full


def check_format(place: str, found: object, newest: int) -> None:
    """Refuse a file of a format version that this release does not know."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"{place}: format must be a version number such as {newest}, not {found!r}.")
    if found > newest:
        raise InputError(f"{place} has format {found}, and this release reads up to {newest}. Upgrade straddle.")


def check_writable(folder: Path) -> None:
    """Find out now, not after a long search, whether `folder` can be written. Creates nothing."""
    with _reporting(folder):
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        with tempfile.TemporaryFile(dir=existing) as probe:
            probe.write(bytes(PROBE_BYTES))


@contextmanager
def staged(folder: Path, replaces: Iterable[str] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all are written.

    Files of `folder` that are named in `replaces` and were not written again are removed. Others stay.
    """
    with _reporting(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as scratch:
            yield Path(scratch)
            written = sorted(path.relative_to(scratch) for path in Path(scratch).rglob("*") if path.is_file())
            for name in written:
                (folder / name).parent.mkdir(exist_ok=True)
                if (folder / name).is_dir():
                    raise InputError(f"{folder / name} cannot be written: it is a folder.")
                with (scratch / name).open("rb+") as file:
                    os.fsync(file.fileno())
            with uninterrupted():
                for name in written:
                    os.replace(scratch / name, folder / name)
                for stale in set(map(Path, replaces)) - set(written):
                    (folder / stale).unlink(missing_ok=True)


def check_writable_file(path: Path) -> None:
    """As `check_writable`, for one file."""
    check_writable(path.parent)
    if path.is_dir():
        raise InputError(f"{path} cannot be written: it is a folder.")


def write_text(path: Path, text: str) -> None:
    """Write a whole file in UTF-8, or leave the earlier one as it is."""
    with staged(path.parent) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8")


@contextmanager
def _reporting(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror or error}.") from None
