"""Raw EPI of a known object in known coils, written with the ismrmrd package."""

from dataclasses import dataclass

import ismrmrd
import numpy as np
from ismrmrd import xsd

RAMP = {"rampUpTime": 100, "flatTopTime": 200, "rampDownTime": 100, "acqDelayTime": 20}
FOV = 200.0


@dataclass
class Raw:
    n: int = 48
    repetitions: int = 40
    channels: int = 8
    acceleration: int = 1
    separate: bool = True
    partial: float = 1.0
    ramps: bool = True
    echo_times: tuple = (30.0,)
    places: tuple = (0.0,)
    """Of the slices, in the order of their counter."""
    signal: float = 150.0
    noise_lines: int = 30
    noise_dwell: float = 1.0
    lam: float = 0.0
    k: float = 0.0
    seed: int = 0

    def __post_init__(self):
        rng = np.random.default_rng(1)
        self.at = (np.arange(self.n) - self.n // 2) / self.n
        x, y = np.meshgrid(self.at, self.at, indexing="ij")
        self.inside = np.hypot(x / 0.42, y / 0.46) < 1
        self.object = self.inside * (1 - 0.3 * (np.hypot(x - 0.15, y - 0.1) < 0.1))
        around = np.exp(2j * np.pi * (np.arange(self.channels) + 0.3) / self.channels)[
            :, None, None
        ]
        self.coils = np.exp(
            -(np.abs(x + 1j * y - 0.6 * around) ** 2) / 0.3
            + 3j * ((x + 1j * y) * around.conj()).imag
        )
        self.mixing = np.eye(self.channels) + 0.12 * rng.normal(
            size=(self.channels, self.channels, 2)
        ) @ [1, 1j]
        self.covariance = 2 * self.mixing @ self.mixing.conj().T

    @property
    def k_read(self):
        if not self.ramps:
            return np.arange(2 * self.n) / 2 - self.n / 2
        fine = np.linspace(0, 400, 4001)
        area = np.cumsum(np.interp(fine, [0, 100, 300, 400], [0, 1, 1, 0]))
        k = np.interp(
            20 + 360 * (np.arange(2 * self.n) + 0.5) / (2 * self.n), fine, area - area[-1] / 2
        )
        return k * (self.n - 0.1) / np.ptp(k)

    def g_factor(self):
        """Pruessmann's closed form, among the pixels of the object that fold together."""
        white, g = (
            np.tensordot(np.linalg.inv(self.mixing), self.coils, 1),
            np.zeros((self.n, self.n)),
        )
        for x, y in np.ndindex(self.n, self.n // self.acceleration):
            ys = np.arange(y, self.n, self.n // self.acceleration)
            if self.inside[x, ys].all():
                normal = white[:, x, ys].conj().T @ white[:, x, ys]
                g[x, ys] = np.sqrt((np.linalg.inv(normal).diagonal() * normal.diagonal()).real)
        return g

    def header(self):
        space = xsd.encodingSpaceType(
            matrixSize=xsd.matrixSizeType(x=self.n, y=self.n, z=1),
            fieldOfView_mm=xsd.fieldOfViewMm(x=FOV, y=FOV, z=4),
        )
        return epi_header(space, RAMP if self.ramps else {}, self.echo_times)

    def _noise(self, rng, lines):
        return self.mixing @ (rng.normal(size=(lines, self.channels, 2 * self.n, 2)) @ [1, 1j])

    def _lines(self, rng, image, steps):
        """Every second line is reversed, and has the phase error that makes a ghost."""
        backwards = np.arange(len(steps)) % 2 == 1
        profiles = np.einsum(
            "cxy,ly->lcx",
            self.coils * image,
            np.exp(-2j * np.pi * np.outer(steps - self.n // 2, self.at)),
        )
        profiles[backwards] *= np.exp(1j * (0.5 + 3 * self.at))
        lines = profiles @ np.exp(
            -2j * np.pi * np.outer(self.at, self.k_read)
        ) / self.n + self._noise(rng, len(steps))
        lines[backwards] = lines[backwards, :, ::-1]
        return zip(lines, steps, backwards, strict=True)

    def noise_readouts(self):
        for line in (
            self._noise(np.random.default_rng([self.seed, 1]), self.noise_lines)
            / self.noise_dwell**0.5
        ):
            yield readout(line, self.dwell * self.noise_dwell, "NOISE_MEASUREMENT")

    @property
    def dwell(self):
        return 360 / (2 * self.n)

    def _shot(self, rng, image, steps, *flags, **counters):
        place = self.places[counters["slice"]]
        for own, kind in ((np.full(3, self.n // 2), ("PHASECORR_DATA",)), (steps, flags)):
            for line, step, back in self._lines(rng, image, own):
                yield readout(
                    line,
                    self.dwell,
                    *kind,
                    *["REVERSE"] * int(back),
                    place=place,
                    kspace_encode_step_1=step,
                    **counters,
                )

    def readouts(self, sigma0=0):
        rng, middle = (
            np.random.default_rng([self.seed, 0]),
            np.arange(self.n // 2 - 10, self.n // 2 + 10),
        )
        steps = np.arange(0, self.n, self.acceleration)
        steps = steps[steps >= self.n * (1 - self.partial)]
        for t, z, echo in np.ndindex(self.repetitions, len(self.places), len(self.echo_times)):
            still = (
                self.signal
                * self.object
                * np.exp((30 - self.echo_times[echo]) / 50)
                * (1 + self.places[z] / 40)
            )
            image = still + (self.lam * still + self.k * sigma0 * self.inside) * rng.normal(
                size=still.shape
            )
            counters = {"repetition": t, "slice": z, "contrast": echo}
            if self.acceleration > 1 and t == echo == 0:
                own = middle if self.separate else np.setdiff1d(middle, steps)
                yield from self._shot(rng, image, own, "PARALLEL_CALIBRATION", **counters)
            yield readout(
                1e3 * self._noise(rng, 1)[0], self.dwell, "PHASE_STABILIZATION", **counters
            )
            yield from self._shot(rng, image, steps, **counters)

    def write(self, path, noise="dataset", sigma0=0):
        """``noise`` is the group that gets the noise measurement, if any."""
        groups = {"dataset": []}
        if noise:
            groups[noise] = list(self.noise_readouts())
        groups["dataset"] += self.readouts(sigma0)
        return write_groups(path, self.header(), groups)


def epi_header(space, timing, echo_times=(30.0,)):
    listed = [xsd.userParameterLongType(name=name, value=value) for name, value in timing.items()]
    encoding = xsd.encodingType(
        encodedSpace=space,
        reconSpace=space,
        encodingLimits=xsd.encodingLimitsType(),
        trajectory=xsd.trajectoryType.EPI,
        trajectoryDescription=xsd.trajectoryDescriptionType(
            identifier="ConventionalEPI", userParameterLong=listed
        ),
    )
    return xsd.ismrmrdHeader(
        experimentalConditions=xsd.experimentalConditionsType(H1resonanceFrequency_Hz=128_000_000),
        encoding=[encoding],
        sequenceParameters=xsd.sequenceParametersType(
            TR=[2000.0], TE=list(echo_times), flipAngle_deg=[77.0]
        ),
    )


def readout(samples, dwell, *flags, place=0.0, **counters):
    made = ismrmrd.Acquisition.from_array(
        np.ascontiguousarray(samples, np.complex64), sample_time_us=dwell
    )
    made.center_sample = samples.shape[1] // 2
    made.read_dir[0] = made.phase_dir[1] = made.slice_dir[2] = 1
    made.position[2] = place
    for flag in flags:
        made.set_flag(getattr(ismrmrd, f"ACQ_IS_{flag}"))
    for name, value in counters.items():
        setattr(made.idx, name, int(value))
    return made


def write_groups(path, header, groups):
    with ismrmrd.File(str(path), "w") as file:
        for name, readouts in groups.items():
            file[name].header, file[name].acquisitions = header, readouts
    return path
