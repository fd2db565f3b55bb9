import pytest

import straddle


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
