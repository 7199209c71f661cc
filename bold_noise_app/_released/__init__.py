"""Names of release 0.1.0 that now stand elsewhere. Nothing new belongs here."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

PACKAGE = "bold_noise_app."
MOVED = {
    "dataset.trajectory": ["dataset.readout_files"],
    "derivatives.pilot": ["derivatives.starting_point", "models.power"],
    "interfaces.stages": ["interfaces"],
    "measure.snr_units": ["_released.calls"],
    "report.body": ["report.body_section"],
    "report.echo": ["report.echo_sections"],
    "report.group": ["report.group_page"],
    "report.noise": ["report.noise_sections"],
    "report.participant": ["report.participant_page"],
    "report.phantom": ["report.phantom_sections"],
    "report.raw": ["report.raw_page"],
    "report.saturation": ["report.saturation_section"],
    "report.thermal": ["report.thermal_sections"],
    "report.trajectory": ["report.readout_section"],
    "stages.body": ["stages.retroicor"],
    "stages.echo": ["analysis.echo_fit"],
    "stages.fits": ["analysis.flip_fit", "analysis.saturation_fit", "stages.fit"],
    "stages.group": ["workflows.group"],
    "stages.moments": ["analysis.voxel_moments"],
    "stages.motion": ["stages.head", "stages.realign"],
    "stages.noise_scan": ["analysis.norf_volumes"],
    "stages.options": ["products.options"],
    "stages.participant": ["stages.report"],
    "stages.pool": ["analysis.run_pool"],
    "stages.publish": ["products.results", "_released.calls"],
    "stages.raw": ["stages.kellman"],
    "stages.store": ["products.series"],
    "stages.tables": ["analysis.noise_table"],
    "stages.task": ["analysis.task_fit"],
    "stages.trajectory": ["analysis.readout_fit"],
}
"""For each released module, the modules that have its names now."""


def _homes(old: str) -> list[ModuleType]:
    return [importlib.import_module(PACKAGE + new) for new in MOVED[old.removeprefix(PACKAGE)]]


def moved_from(old: str) -> Callable[[str], Any]:
    """The ``__getattr__`` of a module that has lost names."""

    def find(name: str) -> Any:
        for home in [] if name.startswith("__") else _homes(old):
            if hasattr(home, name):
                return getattr(home, name)
        raise AttributeError(f"module {old!r} has no attribute {name!r}")

    return find


class _GoneModules:
    """Imports a module that no longer has a file. Python asks it last."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        known = name.startswith(PACKAGE) and name.removeprefix(PACKAGE) in MOVED
        return ModuleSpec(name, self) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in reversed(_homes(module.__name__)):
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("_")})


def install() -> None:
    sys.meta_path.append(_GoneModules())
