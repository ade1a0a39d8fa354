"""`auto` integration: each pixel gets the cheapest rule in time that its light allows, and the samples it needs.

The heterodyne signal is the small change of a path between two times, and its noise comes from the rare paths
that cross an edge in between. Direct light is cheap, and is always traced at Gauss nodes inside the exposure.
Indirect light is differenced over a *stretch* of several exposures' motion, which makes those crossings more
frequent and smaller. A pilot keeps that from pixels where it would blur something.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .auto_plan import Plan, Rule
from .exposure import Exposure, Tally, evolutions
from .pilot import Pilot, Survey, blur

DIRECT = (0, 1)
PILOT_SHARE = 48  # samples for each pilot sample
EVEN_SHARE = (
    0.2  # of the paths, spread evenly for the sake of the homodyne images and of what the pilot missed
)
MAX_SHARE = 48.0  # times the mean, for one pixel
GAUSS_NOISE = 10.0  # an edge's variance in one sample at Gauss nodes, over that at the ends of the exposure
STRATIFIED_NOISE = 0.25  # share of direct light's variance that Sobol points leave


@dataclass
class _Part:
    """Direct or indirect light on some pixels, with its rule."""

    rule: Rule
    bounces: tuple[int, int]
    where: np.ndarray
    variance: np.ndarray  # of one sample


def _pooled(survey: Survey, where: np.ndarray, own: float, radius: int) -> np.ndarray:
    """A pilot sees few of the rare paths that make the noise, so each pixel borrows from its neighbours."""
    near, far = (
        blur(survey.variance, r) / np.maximum(blur(1.0 * where, r), 1e-9) for r in (radius, 2 * radius)
    )
    return own * survey.variance + (1 - own) * (0.6 * near + 0.4 * far)


class Auto:
    def __init__(
        self, exposure: Exposure, pixels: np.ndarray, replicates: int, plan: Plan, glossy: np.ndarray
    ) -> None:
        """`pixels` is a rectangle of pixel numbers, and `glossy` tells which of them see a shiny surface."""
        self.exposure, self.plan, self.replicates = exposure, plan, replicates
        self.indirect = (2, exposure.settings.max_bounces)
        self.has_indirect = exposure.settings.max_bounces > 1
        self.parts = [_Part(plan.resolved, DIRECT, np.ones(pixels.shape, bool), np.zeros(pixels.shape))]
        self.amplitude = np.zeros(pixels.shape)
        if plan.piloted:
            self._descend_ladder(Pilot(exposure, pixels, plan.phase), glossy)
        elif self.has_indirect:
            self.parts.append(_Part(plan.rest, self.indirect, self.parts[0].where, self.parts[0].variance))
        self.shares = self._allocate()
        self.tallies = [Tally(exposure, pixels[part.where], replicates) for part in self.parts]

    def _descend_ladder(self, pilot: Pilot, glossy: np.ndarray) -> None:
        """Give each pixel's indirect light the longest stretch that suits it, and learn every part's noise."""
        plan, direct = self.plan, self.parts[0]
        count = int(np.clip(self.exposure.settings.samples // PILOT_SHARE, 2, 256))
        left = direct.where
        inside = pilot.survey(left, 2 * count, plan.resolved, DIRECT)
        self.amplitude += inside.amplitude
        direct.variance = _pooled(inside, left, 0.8, 1)
        # Thin things and reflections can pass between a stretch's two ends unseen.
        sharp = glossy | (inside.jumps > 0)
        for rule in [*plan.ladder, plan.rest]:
            more = int(count * np.clip(0.5 / max(left.mean(), 1e-9), 1, 4))
            edges = pilot.survey(left, 3 * more, rule, DIRECT)
            edge_noise = _pooled(edges, left, 0.8, 1)
            at_gauss_nodes = edge_noise * (1.0 if rule is plan.resolved else GAUSS_NOISE * rule.stretch)
            # An edge met over a longer stretch still hints at one that this shorter pilot has missed.
            direct.variance = np.where(left, 0.3 * direct.variance + 0.7 * at_gauss_nodes, direct.variance)
            where = left if rule is plan.rest else left & (blur(1.0 * (sharp | (edges.jumps > 0))) == 0)
            if self.has_indirect:
                where = self._add_indirect(
                    pilot.survey(where, more, rule, self.indirect), rule, where, edges, edge_noise
                )
            left = left & ~where
        direct.variance *= STRATIFIED_NOISE

    def _add_indirect(
        self, survey: Survey, rule: Rule, where: np.ndarray, edges: Survey, edge_noise: np.ndarray
    ) -> np.ndarray:
        """Use the rule where it suits, and return those pixels."""
        variance = _pooled(survey, where, 0.1, 2)
        if rule is self.plan.rest:  # here are the edges, which the direct light's larger pilot locates better
            indirect = blur(survey.amplitude)
            variance += edge_noise * (indirect / (blur(edges.amplitude) + indirect + 1e-30)) ** 2
        else:
            where = where & (blur(survey.change, 2) <= self.plan.max_change * blur(survey.amplitude, 2))
        self.parts.append(_Part(rule, self.indirect, where, variance))
        self.amplitude += survey.amplitude * where
        return where

    def _cost(self, part: _Part) -> float:
        return 2 * len(part.rule.pairs) * self.exposure.cost(part.bounces)

    def _allocate(self) -> list[np.ndarray]:
        """Each part's share of a pixel's mean budget, by Neyman's rule: in step with noise·√cost.

        The noise is taken halfway between absolute, which the raw images care about, and relative to the
        pixel's brightness, which the velocity cares about.
        """
        brightness = np.sqrt(blur(self.amplitude) + 0.1 * self.amplitude.mean() + 1e-30)
        needs = [np.sqrt(part.variance * self._cost(part)) / brightness * part.where for part in self.parts]
        even = [self.exposure.cost(part.bounces) * part.where for part in self.parts]
        even_total, need_total = np.mean(sum(even)), np.mean(sum(needs))
        shares = [np.minimum(need / max(need_total, 1e-30) * (1 - EVEN_SHARE), MAX_SHARE) for need in needs]
        rest = 1 - np.mean(sum(shares))
        return [
            (share + plain * (rest / even_total))[part.where]
            for part, share, plain in zip(self.parts, shares, even, strict=True)
        ]

    def sample(self, paths: np.ndarray) -> None:
        exposure = self.exposure
        for part, share, tally in zip(self.parts, self.shares, self.tallies, strict=True):
            sweeps = [
                exposure.sweep([node], exposure.seed("auto", index, part.bounces[0]), part.bounces)
                for index, pair in enumerate(part.rule.pairs)
                for node in pair
            ]
            counts = evolutions(paths[part.where.ravel()] * share, self._cost(part) * self.replicates)
            tally.add(counts, sweeps)

    def images(self) -> np.ndarray:
        total = self.direct()
        for part, tally in zip(self.parts[1:], self.tallies[1:], strict=True):
            total[..., part.where.ravel()] += tally.mean
        return total

    def direct(self) -> np.ndarray:
        return self.tallies[0].mean
