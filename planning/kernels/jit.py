"""How kernels are compiled and cached.

Kernels never allocate: their callers pass scratch arrays. That lets Numba drop its reference counting, which would
otherwise cost more than the work itself whenever a named tuple of arrays is passed on.
"""

import hashlib
import inspect
import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.registry import cpu_target
from numba.extending import register_jitable

from ...datasets import numbering
from ...datasets.notes import note

Function = TypeVar("Function", bound=Callable[..., Any])

CACHE_VARIABLE = "STRADDLE_CACHE"
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]+) import", re.MULTILINE)

# Casts for kernels. Without them Numba compiles a callee once for each constant and each width of integer it is passed.
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
boolean: Callable[[Any], bool] = np.bool_  # type: ignore[assignment]

for _decoder in (numbering.event_of, numbering.pickup_of, numbering.setdown_of, numbering.job_of, numbering.kind_of):
    register_jitable(forceinline=True, **_OPTIONS)(_decoder)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep its machine code on disk."""
    # Numba's cache overlooks a change to a callee in another file, so the folder is named after all such files.
    digest = hashlib.sha256()
    for source in sorted(_sources(Path(inspect.getfile(function)))):
        digest.update(source.read_bytes())
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, str(cache_folder() / _processor() / digest.hexdigest()[:16])
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = users_folder


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It becomes part of each of them."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))


@helper
def index(value: int) -> int:
    """An index that is known not to be negative. Numba then leaves out its test for one that counts from the end."""
    return numba.uint64(value)  # type: ignore[return-value]


@cache
def cache_folder() -> Path:
    """Where machine code is kept: $STRADDLE_CACHE, or the user's cache folder, or failing those a temporary one."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.join(os.path.expanduser("~"), ".cache")
    wanted = Path(os.environ.get(CACHE_VARIABLE) or Path(base, "straddle"))
    if not str(wanted).startswith("~") and _is_writable(wanted):  # the tilde stays if there is no home
        return wanted.absolute()
    folder = _private_temporary_folder()
    note(f"{wanted} cannot be written to, so compiled code is kept in {folder}. Set {CACHE_VARIABLE} to choose.")
    return folder


@contextmanager
def on_compiling(tell: Callable[[], None]) -> Iterator[None]:
    """Call `tell` once if anything is compiled within the block, as opposed to being loaded from the cache."""
    thread, told = threading.current_thread(), False

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            nonlocal told
            if not told and threading.current_thread() is thread:
                told = True
                tell()

        def on_end(self, _: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@cache
def _processor() -> str:
    """A name for the kind of processor that Numba compiles for.

    Numba numbers its files with no lock, so unlike machines that shared a folder could load each other's code.
    """
    system, name, features = cpu_target.target_context.codegen().magic_tuple()
    return f"{name}-{hashlib.sha256(f'{system} {features}'.encode()).hexdigest()[:8]}"


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _private_temporary_folder() -> Path:
    """The same folder each time, unless another user could have written to it: Numba runs the code that it finds."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"straddle-cache-{os.getuid()}")
        with suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            status = folder.lstat()
            if status.st_uid == os.getuid() and status.st_mode & 0o077 == 0 and not folder.is_symlink():
                return folder
    return Path(tempfile.mkdtemp(prefix="straddle-cache-"))


@cache
def _sources(path: Path) -> frozenset[Path]:
    """The file, and those of ours that it imports, however indirectly. Of `datasets`, kernels use only `numbering`."""
    imported = (
        path.parents[len(dots) - 1].joinpath(*name.split(".")).with_suffix(".py")
        for dots, name in _RELATIVE_IMPORT.findall(path.read_text(encoding="utf-8"))
        if not name.startswith("datasets")
    )
    return frozenset([path, Path(numbering.__file__)]).union(*map(_sources, imported))
