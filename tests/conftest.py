import os
import warnings
from pathlib import Path

import pytest

import straddle
from straddle.datasets.errors import InputWarning


def pytest_configure():
    """Numba numbers its files with no lock, so test workers that compile side by side need a folder each."""
    if (worker := os.environ.get("PYTEST_XDIST_WORKER", "gw0")) != "gw0":
        shared = os.environ.get("STRADDLE_CACHE") or Path.home() / ".cache" / "straddle"
        os.environ["STRADDLE_CACHE"] = str(Path(shared, worker))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes a whole file, for its fixtures; and all tests that start Ray, which look for stray clusters."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group("ray" if item.path.parent.name == "engines" else item.path.stem))


@pytest.fixture(scope="session")
def tiny():
    return straddle.generate("tiny")


@pytest.fixture(scope="session")
def small():
    return straddle.generate("small")


@pytest.fixture
def folder(tmp_path):
    """A small instance as a user would type it."""
    files = {
        "nodes.csv": "node,x,y\na,0,0\nb,83,0\nc,166,0\n007,83,83\n",
        "links.csv": "from,to\na,b\nb,c\nb,007\n",
        "vehicles.csv": "vehicle,node\nV1,a\n",
        "jobs.csv": "job,from,to\nJ1,b,c\nJ2,c,007\n",
    }
    (tmp_path / "instance").mkdir()
    for name, text in files.items():
        (tmp_path / "instance" / name).write_text(text)
    return tmp_path / "instance"


@pytest.fixture
def mangle():
    """Spoil a file at random and read it. Anything but a result or our own error fails the test."""
    scraps = [*(bytes([c]) for c in b'",;\t\n\r\0-.:[]{}=e9 \xff\xe9'), b"nan", b"1e999", b"null", b"9" * 30, b""]

    def mangle(path, rng, read):
        data = bytearray(original := path.read_bytes())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 5])] = rng.choice(scraps)
        path.write_bytes(data)
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                read()
        except straddle.InputError:
            return "refused"
        finally:
            path.write_bytes(original)
        return "read"

    return mangle
