"""Pilot samples, which tell `auto` where light changes and how noisy the change is.

They are thrown away afterwards. Keeping them would bias the pixels whose pilot happened to see nothing.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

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
    across = reduce(np.add, (wide[:, i : i + columns] for i in range(2 * radius + 1)))
    return reduce(np.add, (across[i : i + rows] for i in range(2 * radius + 1))) / (2 * radius + 1) ** 2


@dataclass(frozen=True)
class Survey:
    """Images of means over a pixel's pilot samples, zero where there were none."""

    amplitude: np.ndarray  # of the homodyne phasor
    change: np.ndarray  # size of the phasor's change between the two ends of the stretch
    jumps: np.ndarray  # share of the samples that crossed an edge
    signal: np.ndarray  # size of the mean heterodyne phasor
    variance: np.ndarray  # of one sample's heterodyne phasor


class Pilot:
    """Whatever the user's camera, the pilot's is sinusoidal at heterodyne 1, and so sees only change."""

    def __init__(self, exposures: Sequence[Exposure], pixels: np.ndarray, phase: float) -> None:
        """`phase` is the most by which motion can turn a direct path's phase in one exposure."""
        self.pixels, self.phase, self.exposures = pixels, phase, list[Exposure]()
        frequency = max(tap.frequency for exposure in exposures for tap in exposure.taps)
        for users in exposures:
            taps = [Tap("", frequency, r, psi, users.start) for r in (0.0, 1.0) for psi in (0.0, np.pi / 2)]
            self.exposures.append(Exposure(users.stage, taps, users.launcher, modulation(Settings())))

    def survey(self, where: np.ndarray, count: int, rule: Rule, bounces: tuple[int, int]) -> Survey:
        """Trace about `count` pairs in each of some pixels, in each exposure."""
        count, scale = max(count // len(rule.pairs), 2), 2 * np.pi * rule.stretch
        jump = opaque(JUMP / len(rule.pairs) / scale)
        jump_or_turn = opaque((JUMP / len(rule.pairs) + self.phase * rule.stretch) / scale)

        def statistic(images: list[mi.Float]) -> list[mi.Float]:
            homodyne, heterodyne = dr.norm(mi.Vector2f(images[:2])), dr.norm(mi.Vector2f(images[2:4]))
            # The change is one of brightness, along the phasor, and a turn, some of which motion explains.
            along = dr.abs(images[0] * images[3] - images[1] * images[2])
            jumped = (along > jump * homodyne * homodyne) | (heterodyne > jump_or_turn * homodyne)
            return [
                homodyne,
                heterodyne,
                dr.select(jumped, 1, mi.Float(0)),
                heterodyne**2,
                images[2],
                images[3],
            ]

        def means(exposure: Exposure) -> np.ndarray:
            # All nodes share their paths here, so that a sample's change stands out from its noise.
            sweeps = [
                exposure.sweep([node], exposure.seed("pilot"), bounces)
                for pair in rule.pairs
                for node in pair
            ]
            counts = np.where(where.reshape(1, -1), count, 0)
            sums = exposure.launcher.run(
                self.pixels.ravel(), counts, 0 * counts, exposure.images, sweeps, statistic
            )
            amplitude, change, jumps, square, real, imaginary = sums.reshape(-1, *where.shape) / count
            signal = np.hypot(real, imaginary)
            variance = np.maximum(square - signal**2, 0) * count / (count - 1)
            return np.stack([amplitude, change * scale, jumps, signal, variance])

        return Survey(*np.mean([means(exposure) for exposure in self.exposures], axis=0))
