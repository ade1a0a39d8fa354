"""The light's and the sensor's waves, as Fourier series."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DopplerToFError
from ..settings import Settings

HARMONICS = 4095  # rounds the corners of a correlation by 1e-4 of its peak; fits a table of 8192
_TABLE_SIZE = 2**16


@dataclass(frozen=True, eq=False)
class Modulation:
    """Two real waves of period 2π, each as c[0..N] with wave(x) = c[0] + 2·Re Σ c[k]·e^(ikx).

    The lamp emits ½ + ½·light(2πft), and the sensor's gain is sensor(2π(f + r/T)t + ψ). With a delay φ,
    a unit of radiance adds ½·sensor[0] + ½·correlation(2πr·t/T + ψ + φ) to the low-passed image.
    """

    light: np.ndarray
    sensor: np.ndarray

    @property
    def is_sinusoidal(self) -> bool:
        return len(self.light) == 2

    @property
    def response(self) -> np.ndarray:
        """Fourier coefficients of what a unit of radiance adds to the low-passed image."""
        coefficients = 0.5 * self.sensor * self.light.conj()
        coefficients[0] += 0.5 * self.sensor[0]
        return coefficients

    @property
    def mean_light(self) -> float:
        """The lamp's mean output, as a share of its stated intensity."""
        return 0.5 + 0.5 * float(self.light[0].real)

    def correlation(self, x: ArrayLike) -> np.ndarray:
        """The mean over y of sensor(y + x)·light(y)."""
        x = np.asarray(x, np.float64)
        if self.is_sinusoidal:
            return 0.5 * np.cos(x)
        return np.interp(x % (2 * np.pi), np.linspace(0, 2 * np.pi, _TABLE_SIZE + 1), self._table)

    @cached_property
    def _table(self) -> np.ndarray:
        period = sample(self.sensor * self.light.conj(), _TABLE_SIZE)
        return np.append(period, period[0])


def sample(coefficients: np.ndarray, count: int) -> np.ndarray:
    """A wave at `count` evenly spaced points from 0; `count` is above twice the number of harmonics."""
    return np.fft.irfft(coefficients, count) * count


def modulation(settings: Settings) -> Modulation:
    """The waves that the settings ask for."""
    if settings.waveform != "custom":
        return _built_in(settings.waveform)
    return _custom(settings.light_wave, settings.sensor_wave)


@lru_cache
def _built_in(waveform: str) -> Modulation:
    k = np.arange(HARMONICS + 1)
    if waveform == "sinusoidal":
        light = sensor = np.array([0, 0.5], complex)
    elif waveform == "rectangular":
        light = sensor = np.where(k % 2, np.sinc(k / 2), 0).astype(complex)
    elif waveform == "triangular":
        light = sensor = _polygon((1, -1))
    else:
        # Ideal pulses with the mean power of the other waves, so the correlation is the trapezoid itself.
        light, sensor = (k > 0).astype(complex), _polygon((1, 1, 0, -1, -1, -1, 0, 1))
    return Modulation(light, sensor)


@lru_cache(maxsize=8)
def _custom(light: tuple[float, ...], sensor: tuple[float, ...]) -> Modulation:
    for name, samples in (("light_wave", light), ("sensor_wave", sensor)):
        if len(samples) < 2:
            raise DopplerToFError(f"waveform=custom needs {name}: give two or more samples from -1 to 1")
    return Modulation(_polygon(light), _polygon(sensor))


def _polygon(samples: tuple[float, ...]) -> np.ndarray:
    """The wave that joins evenly spaced samples by straight lines: a comb convolved with a tent."""
    k, count = np.arange(HARMONICS + 1), len(samples)
    return np.fft.fft(samples)[k % count] / count * np.sinc(k / count) ** 2
