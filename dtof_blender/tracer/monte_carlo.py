"""The paper's estimator: antithetic times, with paths correlated by a shift mapping. It is unbiased."""

from __future__ import annotations

import numpy as np

from .arrays import opaque
from .exposure import Exposure, Tally
from .launch import Sweep
from .nodes import Node
from .shift_mapping import MAPPINGS
from .time_sampling import SAMPLERS, deal

SLICES = 64  # for a round of up to SLICE_SAMPLES
SLICE_SAMPLES = 256
MIN_GROUPS = 8


class MonteCarlo:
    def __init__(self, exposure: Exposure, pixels: np.ndarray, replicates: int) -> None:
        self.exposure, self.settings, self.pixels = exposure, exposure.settings, pixels
        self.total, self.one_bounce = Tally(exposure, pixels, replicates), Tally(exposure, pixels, replicates)
        self.rounds = 0

    def _group_count(self, paths: int) -> int:
        """All pixels share a table's own error, so the table grows enough for that to fall with the noise."""
        settings = self.settings
        slices = SLICES * max(paths * settings.time_samples / SLICE_SAMPLES, 1) ** 0.5
        groups = min(int(slices) // settings.time_samples, paths)
        periodic = settings.time_sampling == "shifted" and settings.time_samples >= MIN_GROUPS
        whole_turns = settings.time_samples if settings.time_samples in (4, 8) else 2  # of the swap
        return max(groups + -groups % whole_turns, 2 if periodic else MIN_GROUPS)

    def _sweeps(self, times: np.ndarray, seed: int, primal: int, bounces: tuple[int, int]) -> list[Sweep]:
        """Trace one group's paths at each of its times."""
        settings, sweep = self.settings, self.exposure.sweep
        nodes = [Node(float(time), 1 / len(times)) for time in times]
        depth = 0 if settings.shift_mapping == "none" else settings.shift_depth
        if settings.shift_mapping not in MAPPINGS:
            return [
                sweep([node], seed, bounces, members=[i], shared_depth=depth) for i, node in enumerate(nodes)
            ]
        mapping = MAPPINGS[settings.shift_mapping](opaque(len(nodes)))
        return [
            sweep(
                [nodes[primal], node], seed, bounces, members=[primal, i], shared_depth=depth, mapping=mapping
            )
            for i, node in enumerate(nodes)
            if i != primal
        ]

    def sample(self, paths: np.ndarray) -> None:
        exposure, settings = self.exposure, self.settings
        counts = self.total.afford(paths, settings.time_samples)
        rng = np.random.default_rng(exposure.seed("times", self.rounds))
        groups = self._group_count(int(counts.max()) * len(self.total.counts))
        table = SAMPLERS[settings.time_sampling](groups, settings, rng)
        # The swap: any of a group's times may be the primal's, so the primal covers the whole exposure.
        primals = (rng.integers(settings.time_samples) + np.arange(groups)) % settings.time_samples

        rng = np.random.default_rng(exposure.seed("deal", self.rounds, int(self.pixels[0])))
        stratify = settings.stratify and settings.time_sampling != "uniform"
        shares = deal(np.broadcast_to(counts, self.total.counts.shape), groups, stratify, rng)
        for group, (times, primal, share) in enumerate(zip(table, primals, shares, strict=True)):
            seed = exposure.seed("paths", self.rounds, group)
            self.total.add(share, self._sweeps(times, seed, int(primal), exposure.all_light))
            if settings.pass_multipath:
                self.one_bounce.add(share, self._sweeps(times, seed, int(primal), (0, 1)))
        self.rounds += 1

    def images(self) -> np.ndarray:
        return self.total.mean

    def direct(self) -> np.ndarray:
        return self.one_bounce.mean
