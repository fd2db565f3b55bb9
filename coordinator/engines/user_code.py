"""Takes the user's own modules to workers that lack their files. Installed packages are not taken."""

import ast
import inspect
import re
import sys
import sysconfig
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib.machinery import ModuleSpec
from importlib.util import decode_source, find_spec, resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple


class Source(NamedTuple):
    text: str
    file: str | None
    is_package: bool


class UserCode:
    """The modules that define the user's functions, and the sources of the user's modules that those import.

    Unpickling it lets a worker import those sources, so it must come before the functions in a pickle.
    """

    def __init__(self) -> None:
        self.modules: set[ModuleType] = set()
        self._sources: dict[str, Source] = {}

    def add(self, function: object) -> None:
        while isinstance(function, partial):
            function = function.func
        module = sys.modules.get(getattr(function, "__module__", ""))
        if module is None or (module.__name__ != "__main__" and not _is_users(module.__spec__)):
            return
        self.modules.add(module)
        names = [_home_of(value) for value in vars(module).values()]
        for holder in (module, function):  # a notebook has the source of a function, but not of its module
            with suppress(OSError, TypeError):
                names += _imports(textwrap.dedent(inspect.getsource(holder)), module.__package__)  # type: ignore[arg-type]
        for name in filter(None, names):
            self._collect(name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _offer, (self._sources,)

    def _collect(self, name: str) -> None:
        """Take a module, the packages above it and all that they import, as far as they are the user's."""
        parent = name.rpartition(".")[0]
        if parent:
            self._collect(parent)
        if name in self._sources or (parent and not (parent in self._sources and self._sources[parent].is_package)):
            return
        with suppress(ImportError, ValueError, OSError):
            spec = find_spec(name)
            if spec and _is_users(spec) and (spec.origin is None or spec.origin.endswith(".py")):
                text = decode_source(Path(spec.origin).read_bytes()) if spec.origin else ""  # a namespace has no file
                self._sources[name] = Source(text, spec.origin, spec.submodule_search_locations is not None)
                for imported in _imports(text, spec.parent):
                    self._collect(imported)


class _Importer:
    """Imports from sources that came with a function. It is asked last, so a worker's own files go first."""

    def __init__(self) -> None:
        self.sources: dict[str, Source] = {}

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        source = self.sources.get(name)
        return source and ModuleSpec(name, self, origin=source.file, is_package=source.is_package)  # type: ignore[arg-type]

    def create_module(self, _: ModuleSpec) -> None:
        """An ordinary module will do."""

    def exec_module(self, module: ModuleType) -> None:
        text, module.__file__, _ = self.sources[module.__name__]
        exec(compile(text, module.__file__ or module.__name__, "exec"), vars(module))


_importer: Any = _Importer()


def _offer(sources: dict[str, Source]) -> None:
    """Make these sources importable. A warm worker forgets the modules that it has if any of them has changed."""
    if any(_importer.sources.get(name, source) != source for name, source in sources.items()):
        for name in _importer.sources:
            sys.modules.pop(name, None)
    _importer.sources |= sources
    if _importer not in sys.meta_path:
        sys.meta_path.append(_importer)


def _is_users(spec: ModuleSpec | None) -> bool:
    if spec is None or spec.name.split(".")[0] in ("straddle", *sys.stdlib_module_names):
        return False
    installed = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))
    place = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
    return bool(place) and not place.startswith(installed) and not re.search(r"\b(site|dist)-packages\b", place)


def _home_of(value: object) -> str | None:
    if isinstance(value, ModuleType):
        return value.__name__
    return (value if inspect.isfunction(value) or inspect.isclass(value) else type(value)).__module__


def _imports(text: str, package: str | None) -> Iterator[str]:
    """The names that a source imports, also within its functions. Some are not those of modules."""
    with suppress(SyntaxError, ImportError):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)
