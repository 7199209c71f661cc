"""The planner's sliders. Its script repeats ``planning.plan``, and a test holds the two together."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

from ..derivatives.files import plain
from ..planning import advice
from ..planning.encoding import Console
from ..planning.pilot import Pilot
from ..planning.plan import USUAL_DELTA_R2STAR, Plan
from ..planning.planned import plan_scan
from ..planning.power import LAGS
from .page import Part, Section, Text, Widget, render

MOST_MULTIBAND = 8


@dataclass(frozen=True)
class Slider:
    """Until it is moved, the plan keeps its own value, which ``value`` only rounds."""

    name: str
    label: str
    min: float
    max: float
    step: float
    value: float

    @classmethod
    def around(
        cls, name: str, label: str, limits: tuple[float, float], step: float, value: float
    ) -> "Slider":
        start = round(max(round(value / step), limits[0] > 0) * step, 2)
        return cls(name, label, min(limits[0], start), max(limits[1], start), step, start)

    @property
    def stops(self) -> list[float]:
        count = round((self.max - self.min) / self.step)
        return [round(self.min + i * self.step, 2) for i in range(count + 1)]


def _sliders(plan: Plan) -> dict[str, Slider]:
    """A slider that nothing can be scaled from is left out."""
    protocol, own, encoding = plan.protocol, plan.pilot.protocol, plan.scan.encoding
    earliest = max(math.ceil(1000 * plan.timing.earliest - 1e-6), 1)
    sliders = [
        Slider.around(
            "te", "Echo time, ms", (earliest, max(150, earliest + 100)), 1, 1000 * plan.te
        )
    ]
    if own.voxel_mm:
        sliders.append(
            Slider.around(
                "voxel", "Side of a cubic voxel, mm", (0.5, 8), 0.1, protocol.volume ** (1 / 3)
            )
        )
    if own.tr and protocol.tr:
        flip = protocol.flip or plan.pilot.ernst_angle(protocol.pulse_interval or 1)
        sliders.append(Slider.around("flip", "Flip angle, degrees", (1, 90), 1, flip))
        sliders.append(Slider.around("tr", "TR, s", (0.2, 5), 0.05, protocol.tr))
    if encoding and encoding.excitations == 1:
        sliders.append(
            Slider.around(
                "multiband", "Multiband factor", (1, MOST_MULTIBAND), 1, encoding.multiband
            )
        )
    if own.voxel_mm:
        sliders.append(
            Slider.around("smoothing", "Smoothing, FWHM in mm", (0, 12), 0.5, protocol.fwhm_mm)
        )
    sliders.append(Slider.around("volumes", "Length, volumes", (20, 2000), 5, plan.volumes or 200))
    return {slider.name: slider for slider in sliders}


def _console_tables(plan: Plan, sliders: dict[str, Slider]) -> dict[str, Any]:
    """What the console's arithmetic gives at each stop of the sliders of voxel and multiband."""
    console = plan.console or Console(
        readout_ratio=plan.scan.readout_ratio, g_factor=plan.scan.g_factor
    )

    def by_voxel(voxel_mm: tuple[float, ...] | None) -> list[float]:
        scan = plan_scan(plan.pilot, console, voxel_mm)
        slices = max(round(scan.encoding.n_slices), 1) if scan.encoding and scan.shots else 0
        return [scan.readout_ratio, scan.readout_doubt, scan.shortest_te, scan.after_te, slices]

    def by_multiband(factor: float | None) -> list[float]:
        chosen = replace(console, multiband=int(factor)) if factor else console
        scan = plan_scan(plan.pilot, chosen, plan.protocol.voxel_mm)
        return [scan.g_factor, scan.g_doubt]

    stops = {
        name: sliders[name].stops if name in sliders else [] for name in ("voxel", "multiband")
    }
    own = plan.pilot.protocol
    return {
        "byVoxel": {f"{side:g}": by_voxel((side,) * 3) for side in stops["voxel"]}
        | {
            "own": by_voxel(plan.protocol.voxel_mm),
            "cube": by_voxel(own.voxel_mm and (own.volume ** (1 / 3),) * 3),
        },
        "byMultiband": {f"{n:g}": by_multiband(n) for n in stops["multiband"]}
        | {"own": by_multiband(None)},
        "growth": 5 / 6 if plan.scan.follows_matrix else 1,
    }


def _uncertain(pilot: Pilot) -> dict[str, Any]:
    """The inputs that have intervals."""
    delta = abs(pilot.delta_r2star or USUAL_DELTA_R2STAR)
    return {
        "model": asdict(pilot.model),
        "t1": pilot.t1,
        "averaging": pilot.averaging,
        "delta": delta,
        "memory": pilot.memory,
        "memories": pilot.smoothing.memory,
    }


def _on_the_effect(plan: Plan) -> str:
    if plan.test.effect:
        return "The effect planned for is the one that you gave."
    if plan.pilot.delta_r2star:
        return (
            "The effect planned for is the task's own response, scaled for the strongest responses "
            "lying in the noisiest voxels; so it is not quite the change that was measured."
        )
    return "No task tells the effect, so a usual one is planned for: 1% at a TE of 30 ms."


def planner(plan: Plan) -> list[Part]:
    if math.isnan(plan.pilot.model.sigma0_over_s0):
        return []
    pilot, protocol, sliders = plan.pilot, plan.protocol, _sliders(plan)
    inputs = _console_tables(plan, sliders) | {
        "pilot": _uncertain(pilot),
        "doubts": [[_uncertain(end) for end in pair] for pair in pilot.doubts],
        "timing": asdict(plan.timing),
        "own": {
            "volume": pilot.protocol.volume,
            "flip": pilot.protocol.flip,
            "pulse": pilot.protocol.pulse_interval,
        },
        "start": {
            "te": 1000 * plan.te,
            "voxel": protocol.voxel_mm,
            "flip": protocol.flip,
            "tr": protocol.tr,
            "multiband": plan.scan.encoding.multiband if plan.scan.encoding else 1,
            "smoothing": protocol.fwhm_mm,
            "volumes": plan.volumes or 200,
        },
        "excitations": protocol.excitations or 1,
        "curve": asdict(pilot.smoothing),
        "spinEcho": pilot.spin_echo,
        "interval": pilot.interval,
        "leastShare": pilot.least_share,
        "cnrOfEffect": not pilot.delta_r2star,
        "effect": plan.test.effect,
        "quantiles": plan.test.quantiles,
        "block": plan.test.block,
        "lags": LAGS,
        "echoTimes": sorted(set(pilot.echo_times)),
    }
    data = {
        "inputs": plain(inputs),
        "sliders": list(sliders.values()),
        "assumptions": advice.assumptions(plan),
        "effect": _on_the_effect(plan),
        "test": plan.test,
    }
    return [Widget("planner", data)]


def plan_page(plan: Plan) -> str:
    said: list[Part] = [Text(sentence) for sentence in advice.sentences(plan)]
    said += [Text(warning, "warning") for warning in advice.warnings(plan)]
    if not (sliders := planner(plan)):
        said += [Text(text, "note") for text in advice.assumptions(plan)]
    return render(
        "Protocol planner", [Section("Advice", said), Section("Try another protocol", sliders)]
    )
