"""Chooses an engine by its name, and starts it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...datasets.errors import InputError, check_choice
from .cluster import shared_session
from .engine import Engine, InlineEngine

ENGINES = ("ray", "inline")


def check_engine(name: str, address: str | None) -> None:
    """Raise `InputError` unless the name is an engine's, and the address can go with it."""
    check_choice("engine", name, ENGINES)
    if address and name != "ray":
        raise InputError("An address names a Ray cluster, so it cannot go with the engine inline.")


@contextmanager
def open_engine(name: str, address: str | None = None) -> Iterator[Engine]:
    """Yield an engine that is ready for use. Raises `InputError` if the cluster at `address` cannot be joined."""
    check_engine(name, address)
    if name == "inline":
        yield InlineEngine()
    else:
        with shared_session(address) as session, session.engine() as engine:
            yield engine


@contextmanager
def engine_starting(name: str, address: str | None = None) -> Iterator[Callable[[], None]]:
    """Begin to start an engine in the background, for a later `open_engine` inside the block.

    Call the yielded function once the input has been accepted. Until then Ray is only imported, so that bad input is
    refused without waiting for Ray's processes to start and stop.
    """
    check_engine(name, address)
    if name == "inline":
        yield lambda: None
    else:
        with shared_session(address) as session:
            yield session.start
