"""Pilot samples, which tell `auto` where light changes and how noisy the change is.

They are thrown away afterwards. Keeping them would bias the pixels whose pilot happened to see nothing.
"""

from __future__ import annotations

from dataclasses import dataclass

import drjit as dr
import mitsuba as mi
import numpy as np

from ..sensor.waveforms import modulation
from ..settings import Settings
from ..taps import Tap
from .arrays import opaque
from .auto_plan import Rule
from .exposure import Exposure

JUMP = 0.25  # a path whose phasor changes by this share of itself has crossed an edge


def blur(image: np.ndarray, radius: int = 1) -> np.ndarray:
    """The mean over a square about each pixel."""
    rows, columns = image.shape
    wide = np.pad(image, radius, mode="edge")
    across = sum(wide[:, i : i + columns] for i in range(2 * radius + 1))
    return sum(across[i : i + rows] for i in range(2 * radius + 1)) / (2 * radius + 1) ** 2  # type: ignore[index]


@dataclass(frozen=True)
class Survey:
    """Images of means over a pixel's pilot samples, zero where there were none."""

    amplitude: np.ndarray  # of the homodyne phasor
    change: np.ndarray  # size of the phasor's change between the two ends of the stretch
    jumps: np.ndarray  # share of the samples that crossed an edge
    variance: np.ndarray  # of one sample's heterodyne phasor


class Pilot:
    """Whatever the user's camera, the pilot's is sinusoidal at heterodyne 1: it sees change and nothing else."""

    def __init__(self, exposure: Exposure, pixels: np.ndarray, phase: float) -> None:
        """`phase` is the most by which motion can turn a direct path's phase in one exposure."""
        self.phase = phase
        frequency = max(tap.frequency for tap in exposure.taps)
        taps = [
            Tap("", frequency, r, phase, exposure.start) for r in (0.0, 1.0) for phase in (0.0, np.pi / 2)
        ]
        self.exposure, self.pixels = Exposure(exposure.stage, taps, exposure.launcher), pixels
        self.exposure.waves = modulation(Settings())

    def survey(self, where: np.ndarray, count: int, rule: Rule, bounces: tuple[int, int]) -> Survey:
        """Trace about `count` pairs in each of some pixels."""
        pairs, stretch, count = rule.pairs, rule.stretch, max(count // len(rule.pairs), 2)
        exposure, scale = self.exposure, opaque(2 * np.pi * stretch)
        threshold, limit = opaque(JUMP / len(pairs)), opaque(JUMP / len(pairs) + self.phase * stretch)

        def statistic(images: list[mi.Float]) -> list[mi.Float]:
            homodyne, heterodyne = dr.norm(mi.Vector2f(images[:2])), dr.norm(mi.Vector2f(images[2:4]))
            # The change has a part along the phasor, which is one of brightness, and a turn, which motion explains.
            along = dr.abs(images[0] * images[3] - images[1] * images[2]) * scale
            jumped = (along > threshold * homodyne * homodyne) | (heterodyne * scale > limit * homodyne)
            jumped = dr.select(jumped, 1, mi.Float(0))
            return [homodyne, heterodyne, jumped, heterodyne * heterodyne, images[2], images[3]]

        # The pairs share their paths here, since only then does a sample's change stand out from its noise.
        sweeps = [exposure.sweep([node], exposure.seed("pilot"), bounces) for pair in pairs for node in pair]
        counts = np.where(where.reshape(1, -1), count, 0)
        sums = exposure.launcher.run(
            self.pixels.ravel(), counts, 0 * counts, exposure.images, sweeps, statistic
        )
        amplitude, change, jumps, square, real, imaginary = sums.reshape(-1, *where.shape) / count
        variance = np.maximum(square - real**2 - imaginary**2, 0) * count / (count - 1)
        return Survey(amplitude, change * 2 * np.pi * stretch, jumps, variance)
