"""Integrators that trace every path at the same times: a still scene, and the analytic approximations."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .exposure import Exposure, Tally
from .film import AnalyticFilm
from .launch import Sweep
from .nodes import WHOLE_EXPOSURE, line_through


class FixedTimes:
    def __init__(
        self,
        exposure: Exposure,
        pixels: np.ndarray,
        replicates: int,
        sweeps: Callable[[tuple[int, int]], list[Sweep]],
        nodes: int,
    ) -> None:
        """`sweeps` traces the light with so many bounces, at as many `nodes`."""
        self.exposure, self.sweeps, self.nodes = exposure, sweeps, nodes
        self.total, self.one_bounce = Tally(exposure, pixels, replicates), Tally(exposure, pixels, replicates)

    def sample(self, paths: np.ndarray) -> None:
        counts = self.total.afford(paths, self.nodes)
        self.total.add(counts, self.sweeps(self.exposure.all_light))
        if self.exposure.settings.pass_multipath and self.exposure.taps:
            self.one_bounce.add(counts, self.sweeps((0, 1)))

    def images(self) -> np.ndarray:
        return self.total.mean

    def direct(self) -> np.ndarray:
        return self.one_bounce.mean


def frozen(exposure: Exposure, pixels: np.ndarray, replicates: int) -> FixedTimes:
    """The scene at mid-exposure stands for all of it: exact if nothing moves."""

    def sweeps(bounces: tuple[int, int]) -> list[Sweep]:
        return [exposure.sweep([WHOLE_EXPOSURE], exposure.seed("frozen"), bounces)]

    return FixedTimes(exposure, pixels, replicates, sweeps, 1)


def sketch(exposure: Exposure, pixels: np.ndarray, replicates: int) -> FixedTimes:
    """Direct light at the two ends of the exposure: enough for a first look."""

    def sweeps(_: tuple[int, int]) -> list[Sweep]:
        return [exposure.sweep([node], exposure.seed("sketch"), (0, 1)) for node in line_through(1.0)]

    return FixedTimes(exposure, pixels, replicates, sweeps, 2)


def analytic(exposure: Exposure, pixels: np.ndarray, replicates: int) -> FixedTimes:
    """Each path replayed at the two ends of the exposure, and integrated in closed form between them."""
    film = AnalyticFilm(
        exposure.taps, exposure.waves, first_order=exposure.settings.integration == "analytic"
    )

    def sweeps(bounces: tuple[int, int]) -> list[Sweep]:
        return [exposure.sweep(line_through(1.0), exposure.seed("analytic"), bounces, film=film)]

    return FixedTimes(exposure, pixels, replicates, sweeps, 2)
