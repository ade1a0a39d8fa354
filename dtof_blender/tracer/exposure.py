"""What the methods of integration share: sweeps of one exposure, and running means of their results."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..sensor.waveforms import Modulation
from ..taps import Tap
from .arrays import opaque_index
from .film import Film, NodeFilm
from .launch import Launcher, Sweep, stream
from .nodes import Node
from .path import PathTracer
from .shift_mapping import Reconnection
from .stage import Stage


class Exposure:
    """The taps that are recorded together. Without taps, it records the ambient light."""

    def __init__(self, stage: Stage, taps: Sequence[Tap], launcher: Launcher, waves: Modulation) -> None:
        self.stage, self.taps, self.launcher = stage, taps, launcher
        self.settings, self.waves = stage.settings, waves
        self.start = taps[0].start if taps else 0.0
        self.images = len(taps) + 1
        self.all_light = (0, self.settings.max_bounces)
        self._films: dict[tuple[Node, ...], Film] = {}

    def time(self, u: float) -> float:
        return self.start + u * self.settings.exposure

    def seed(self, *labels: object) -> int:
        return stream(self.stage.frame, self.settings, *labels)

    def sweep(
        self,
        nodes: Sequence[Node],
        seed: int,
        bounces: tuple[int, int],
        *,
        members: Sequence[int] = (0, 0),
        shared_depth: int = 2**16,
        mapping: Reconnection | None = None,
        film: Film | None = None,
    ) -> Sweep:
        """Trace at one node, or at two in step, the light that has had between so many bounces."""

        def tracer() -> PathTracer:
            key = tuple(nodes)
            if film is None and key not in self._films:
                self._films[key] = NodeFilm(self.taps, nodes, self.waves, self.settings)
            return PathTracer(
                [self.stage.at(self.time(node.time), ambient=not self.taps) for node in nodes],
                [opaque_index(self.seed("member", member)) for member in members[: len(nodes)]],
                film or self._films[key],
                opaque_index(bounces[0]),
                1 if bounces[1] == 1 else opaque_index(bounces[1]),
                opaque_index(shared_depth),
                mapping,
            )

        return Sweep(tracer, seed, len(nodes) * self.cost(bounces))

    def cost(self, bounces: tuple[int, int]) -> float:
        """What a path with this limit costs, in full paths. Its first vertex needs no shadow ray."""
        return (2 * bounces[1] - 1) / (2 * self.settings.max_bounces - 1)


class Tally:
    """The running mean of one kind of sample, for each image, replicate and pixel."""

    def __init__(self, exposure: Exposure, pixels: np.ndarray, replicates: int) -> None:
        self.exposure, self.pixels = exposure, pixels
        self.sums = np.zeros((exposure.images, replicates, len(pixels)))
        self.counts = np.zeros((replicates, len(pixels)), np.int64)
        self.budget = np.zeros(len(pixels))

    def afford(self, paths: np.ndarray, paths_each: float) -> np.ndarray:
        """Add to each pixel's budget, and return how many more samples that buys in each replicate.

        Every replicate gets at least one. What is left over or overdrawn carries on to the next round.
        """
        self.budget += paths / (paths_each * len(self.counts))
        return np.maximum(np.round(self.budget), 1).astype(np.int64) - self.counts[0]

    def add(self, counts: np.ndarray, sweeps: Sequence[Sweep]) -> None:
        """Trace more samples. `counts` is for each pixel, or for each replicate and pixel."""
        counts = np.broadcast_to(counts, self.counts.shape).astype(np.int64)
        self.sums += self.exposure.launcher.run(
            self.pixels, counts, self.counts, self.exposure.images, sweeps
        )
        self.counts += counts

    @property
    def mean(self) -> np.ndarray:
        return self.sums / np.maximum(self.counts, 1)


class Integrator(Protocol):
    """Estimates one exposure's images on some pixels, in independent replicates, round after round."""

    def sample(self, paths: np.ndarray) -> None:
        """Spend about so many more paths on each pixel."""

    def images(self) -> np.ndarray:
        """The estimates so far, as (images, replicates, pixels)."""

    def direct(self) -> np.ndarray:
        """Their part that has had one bounce. Needs `pass_multipath`."""
