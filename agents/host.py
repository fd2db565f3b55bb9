"""What a Ray actor really is: a host for one of our plain classes."""

import pickle
from typing import Any


def succeed(old: Any, new: Any) -> Any:
    """Let an agent take over the caches of the one that it replaces, if it has a use for them."""
    if old is not None and hasattr(new, "inherit"):
        new.inherit(old)
    return new


class Host:
    """Messages travel as bytes, because Ray would hand over read-only arrays, for which Numba would compile anew."""

    _agent: Any = None
    _recipe = ""

    def call(self, recipe: list[Any], method: str | None = None, arguments: bytes = b"") -> bytes:
        """Every call refers to the recipe in the object store, so a restarted actor makes its agent again."""
        if self._recipe != recipe[0].hex():
            self._agent = succeed(self._agent, pickle.loads(recipe[0].future().result())())
            self._recipe = recipe[0].hex()
        return pickle.dumps(getattr(self._agent, method)(*pickle.loads(arguments))) if method else b""
