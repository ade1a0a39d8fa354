"""Range from the homodyne images, unwrapped when there are several frequencies."""

from __future__ import annotations

import numpy as np

from ..settings import SPEED_OF_LIGHT, Settings
from .demodulator import Images, demodulator

_MOST_WRAPS = 64
_SAME_PHASE = 0.02  # cycles; candidates that differ by less could not be told apart


def _frequencies(settings: Settings) -> np.ndarray:
    return np.array([settings.frequency_mhz, *settings.extra_frequencies_mhz]) * 1e6


def _wraps(frequencies: np.ndarray) -> int:
    """Periods of the lowest frequency after which all phases repeat."""
    cycles = np.arange(1, _MOST_WRAPS)[:, None] * frequencies / frequencies.min()
    repeats = np.flatnonzero((np.abs(cycles - np.rint(cycles)) < _SAME_PHASE).all(axis=1))
    return int(repeats[0]) + 1 if len(repeats) else _MOST_WRAPS


def unambiguous_range(settings: Settings) -> float:
    """Metres at which `Range` wraps to 0."""
    frequencies = _frequencies(settings)
    return float(_wraps(frequencies) * SPEED_OF_LIGHT / (2 * frequencies.min()))


def locate(images: Images, settings: Settings) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For flat images: the range in metres, and the radiance and delay at the main frequency."""
    frequencies = _frequencies(settings)
    radiances, delays = zip(
        *(demodulator(settings, index).locate(images) for index in range(len(frequencies))), strict=True
    )
    if len(frequencies) == 1:
        return delays[0] * demodulator(settings).range_per_delay, radiances[0], delays[0]
    distance = _unwrap(np.array(delays), np.array(radiances) ** 2, frequencies)
    return distance % unambiguous_range(settings), radiances[0], delays[0]


def _unwrap(delays: np.ndarray, weights: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """The range that fits all delays (frequencies, pixels) best, by weighted least squares."""
    k = (4 * np.pi * frequencies / SPEED_OF_LIGHT)[:, None]
    lowest = int(frequencies.argmin())
    best, least = np.full(delays.shape[1], np.nan), np.full(delays.shape[1], np.inf)
    for wrap in range(_wraps(frequencies)):
        # Each wrap of the lowest frequency is a candidate, which the others then refine.
        distance = (delays[lowest] + 2 * np.pi * wrap) / k[lowest]
        misfit = delays - k * distance
        misfit -= 2 * np.pi * np.rint(misfit / (2 * np.pi))
        shift = (weights * k * misfit).sum(axis=0) / (weights * k * k).sum(axis=0)
        cost = (weights * (misfit - k * shift) ** 2).sum(axis=0)
        best, least = np.where(cost < least, distance + shift, best), np.minimum(cost, least)
    return best
