"""Chooses an engine by its name, and starts it."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...datasets.errors import InputError, check_choice
from .engine import Engine, InlineEngine

ENGINES = ("ray", "inline")


def check_engine(name: str, address: str | None) -> None:
    check_choice("engine", name, ENGINES)
    if address and name != "ray":
        raise InputError("An address names a Ray cluster, so it cannot go with the engine inline.")


@contextmanager
def open_engine(name: str, address: str | None = None) -> Iterator[Engine]:
    check_engine(name, address)
    if name == "inline":
        yield InlineEngine()
    else:
        from .ray_session import open_ray  # importing Ray takes a second

        with open_ray(address) as engine:
            yield engine
