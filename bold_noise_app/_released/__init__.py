"""Keeps the import paths of earlier releases working. Nothing new belongs here."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from .table import GONE_PACKAGES, MOVED

PACKAGE = "bold_noise_app."


def _released_names(module: ModuleType) -> dict[str, Any]:
    """What a module of this name once offered, as today's objects."""
    moved = MOVED[module.__name__.removeprefix(PACKAGE)]
    names: dict[str, Any] = {}
    for home in reversed(moved.homes):
        names |= vars(importlib.import_module(PACKAGE + home))
    names |= {old: names[new] for old, new in moved.renamed.items() if "." not in old}
    return {name: value for name, value in names.items() if not name.startswith("_")}


class _LivingModule(SourceFileLoader):
    """Loads a module that has lost names, and finds those when they are asked for."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        moved = MOVED[module.__name__.removeprefix(PACKAGE)]
        for old, new in moved.renamed.items():
            if "." in old:
                owner, member = old.split(".")
                setattr(vars(module)[owner], member, getattr(vars(module)[owner], new))

        def find(name: str) -> Any:
            current = moved.renamed.get(name, name)
            # A submodule is asked for before it is imported, and no home must be loaded for that.
            submodule = PathFinder.find_spec(name, vars(module).get("__path__", []))
            for home in () if submodule or name.startswith("_") else moved.homes:
                if current in (names := vars(importlib.import_module(PACKAGE + home))):
                    return names[current]
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = find


class _ReleasedModules:
    """Finds the modules of the table, and stands in for those that no longer have a file."""

    def find_spec(self, name: str, path: Sequence[str] | None, *_: Any) -> ModuleSpec | None:
        old = name.removeprefix(PACKAGE)
        if old == name or not (old in MOVED or old in GONE_PACKAGES):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = _LivingModule(name, spec.origin)
            return spec
        return ModuleSpec(name, self, is_package=old in GONE_PACKAGES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__.removeprefix(PACKAGE) in MOVED:
            vars(module).update(_released_names(module))


def install() -> None:
    sys.meta_path.insert(0, _ReleasedModules())
