"""`auto` integration: each pixel gets the cheapest rule in time that suits it, and the samples it needs.

The heterodyne signal is the small change of a path between two times, and its noise comes from the rare paths
that cross an edge in between. Direct light is cheap, and is always traced at Gauss nodes inside the exposure.
Indirect light is differenced over a *stretch* of several exposures' motion, which makes those crossings more
frequent and smaller. A pilot keeps that from pixels where it would blur something. Where it finds a plain
surface, neighbouring pixels also share some of their indirect light (`auto_filter`).

`auto_plan` chooses the rules for a frame, `auto_parts` gives them to pixels, and this module traces them.
"""

from __future__ import annotations

import numpy as np

from .auto_parts import Division
from .exposure import Exposure, Tally


class Auto:
    def __init__(self, exposure: Exposure, pixels: np.ndarray, replicates: int, division: Division) -> None:
        self.exposure, self.parts, self.filter = exposure, division.parts, division.filter
        self.shape = pixels.shape
        self.tallies = [Tally(exposure, pixels[part.where], replicates) for part in self.parts]
        # Two times half an exposure apart cancel a still path only if the modulation is opposite at them.
        # Otherwise it cancels over all nodes together, and all of them must replay the same paths.
        settings = exposure.settings
        self.pairs_cancel = settings.heterodyne % 2 == 1 and settings.waveform != "custom"

    def sample(self, paths: np.ndarray) -> None:
        exposure = self.exposure
        for part, tally in zip(self.parts, self.tallies, strict=True):
            sweeps = [
                exposure.sweep(
                    [node], exposure.seed("auto", index * self.pairs_cancel, part.bounces), part.bounces
                )
                for index, pair in enumerate(part.rule.pairs)
                for node in pair
            ]
            budget = (paths * part.share.ravel())[part.where.ravel()]
            tally.add(tally.afford(budget, part.cost), sweeps)

    def images(self) -> np.ndarray:
        direct = self.direct()
        indirect = np.zeros_like(direct)
        for part, tally in zip(self.parts[1:], self.tallies[1:], strict=True):
            indirect[..., part.where.ravel()] += tally.mean
        if self.filter:
            indirect = self.filter(indirect.reshape(-1, *self.shape)).reshape(direct.shape)
        return direct + indirect

    def direct(self) -> np.ndarray:
        return self.tallies[0].mean
