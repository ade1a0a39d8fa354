"""`auto` integration: each pixel gets the cheapest rule in time that its light allows, and the samples it needs.

The heterodyne signal is the small change of a path between two times, and its noise comes from the rare paths
that cross an edge in between. Direct light is cheap, and is always traced at Gauss nodes inside the exposure.
Indirect light is differenced over a *stretch* of several exposures' motion, which makes those crossings more
frequent and smaller. A pilot keeps that from pixels where it would blur something. All limits tighten as
`samples` grows, so the result converges to the Monte Carlo one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .exposure import Exposure, Tally, evolutions
from .motion import Motion
from .nodes import Node, antithetic_gauss, line_through
from .pilot import Pilot, Survey, blur

# Limits at REFERENCE_SAMPLES. They shrink with the fourth root of the samples, and so bias with the noise.
REFERENCE_SAMPLES = 128
MAX_STRETCH = 64.0
STRETCHED_SHARE = 0.06  # of the scene's typical distance
STRETCHED_PHASE = 0.5  # radians
STRETCHED_BEND = 0.06
STRETCHED_CHANGE = 0.35  # of a pixel's indirect light, path by path
LINEAR_PIXELS = 0.5  # motion up to which the two ends of the exposure describe an edge
PANEL_PIXELS = 2.0
PANEL_PHASE = 0.15

LADDER_STEP = 4.0
MAX_PANELS = 128
MIN_PILOTED_PATHS = 2**17  # for less work than this, the pilot's launches take longer than they save
TRIANGLE_COST = 2.0  # of building a slice, in paths
EVEN_SHARE = (
    0.2  # of the paths, spread evenly for the sake of the homodyne images and of what the pilot missed
)
MAX_SHARE = 48.0  # times the mean, for one pixel


@dataclass(frozen=True)
class Rule:
    """Pairs of nodes. Each pair has paths of its own, replayed at its two times."""

    pairs: list[list[Node]]
    stretch: float = 1.0


@dataclass(frozen=True)
class Plan:
    resolved: Rule  # follows the exposure in as many steps as the motion needs
    ladder: list[Rule]  # for indirect light, the most stretched first
    rest: Rule  # for the indirect light that no stretch suits
    max_change: float
    piloted: bool


def plan(exposure: Exposure, motion: Motion) -> Plan:
    settings, stage = exposure.settings, exposure.stage
    slack = min((REFERENCE_SAMPLES / settings.samples) ** 0.25, 1.0)
    paths = settings.samples * float(np.prod(stage.frame.camera.shape))
    affordable = paths / (8 * TRIANGLE_COST * max(len(stage.geometry.slice_faces), 1))  # slices

    for_edges = motion.pixels / PANEL_PIXELS + np.sqrt(motion.pixels)
    panels = min(for_edges / slack, settings.samples / 4, affordable / 2)
    panels = max(panels, motion.phase / PANEL_PHASE / slack, 1 / slack**0.5)
    resolved = Rule(antithetic_gauss(2 * int(np.clip(np.ceil(panels / 2), 1, MAX_PANELS // 2))))

    limits = [(STRETCHED_SHARE, motion.share), (STRETCHED_PHASE, motion.phase), (STRETCHED_BEND, motion.bend)]
    longest = slack * min(MAX_STRETCH, *(limit / max(value, 1e-30) for limit, value in limits))
    is_linear = longest >= 1 and motion.pixels <= LINEAR_PIXELS * slack
    stretches = [longest, longest / LADDER_STEP][: 2 if affordable > 8 else 1]
    ladder = [Rule([line_through(k)], k) for k in stretches if k >= (2 if is_linear else 1)]
    rest = Rule([line_through(1.0)]) if is_linear else resolved
    return Plan(resolved, ladder, rest, STRETCHED_CHANGE * slack, paths >= MIN_PILOTED_PATHS)


@dataclass
class _Part:
    """Direct or indirect light on some pixels, with its rule."""

    rule: Rule
    bounces: tuple[int, int]
    where: np.ndarray
    variance: np.ndarray  # of one sample


class Auto:
    def __init__(
        self, exposure: Exposure, pixels: np.ndarray, replicates: int, plan: Plan, glossy: np.ndarray
    ) -> None:
        """`pixels` is a rectangle of pixel numbers, and `glossy` tells which of them see a shiny surface."""
        self.exposure, self.plan, self.replicates = exposure, plan, replicates
        self.indirect = (2, exposure.settings.max_bounces)
        everywhere, ones = np.ones(pixels.shape, bool), np.ones(pixels.shape)
        if plan.piloted:
            self.parts, amplitude = self._survey(Pilot(exposure, pixels), glossy)
        else:
            self.parts, amplitude = [_Part(plan.resolved, (0, 1), everywhere, 0 * ones)], ones
            if exposure.settings.max_bounces > 1:
                self.parts.append(_Part(plan.rest, self.indirect, everywhere, 0 * ones))
        self.shares = self._allocate(amplitude)
        self.tallies = [Tally(exposure, pixels[part.where], replicates) for part in self.parts]

    def _survey(self, pilot: Pilot, glossy: np.ndarray) -> tuple[list[_Part], np.ndarray]:
        """Send each pixel down the ladder until a stretch suits it. Also returns the pixels' brightness."""
        plan, settings = self.plan, self.exposure.settings
        count = int(np.clip(settings.samples // 48, 2, 256))
        left = np.ones(glossy.shape, bool)
        direct = pilot.survey(
            left, max(2, 4 * count // len(plan.resolved.pairs)), plan.resolved.pairs, 1.0, (0, 1)
        )
        parts = [_Part(plan.resolved, (0, 1), left, _smoothed(direct, left) * len(plan.resolved.pairs))]
        if settings.max_bounces == 1:
            return parts, direct.amplitude
        sharp = glossy | (direct.jumps > 0)
        amplitude = direct.amplitude.copy()
        for rule in [*plan.ladder, plan.rest]:
            where = left
            if rule is not plan.rest:
                edges = pilot.survey(left, 2 * count, rule.pairs, rule.stretch, (0, 1))
                where = left & (blur((sharp | (edges.jumps > 0)) * 1.0) == 0)
            indirect = pilot.survey(
                where, max(2, count // len(rule.pairs)), rule.pairs, rule.stretch, self.indirect
            )
            variance = _smoothed(indirect, where, 2)
            if rule is not plan.rest:
                where = where & (blur(indirect.change, 2) <= plan.max_change * blur(indirect.amplitude, 2))
            parts.append(_Part(rule, self.indirect, where, variance))
            amplitude += indirect.amplitude * where
            left = left & ~where
            count = int(count * np.clip(0.5 / max(left.mean(), 1e-9), 1, 3))
        return parts, amplitude

    def _cost(self, part: _Part) -> float:
        return 2 * len(part.rule.pairs) * self.exposure.cost(part.bounces)

    def _allocate(self, amplitude: np.ndarray) -> list[np.ndarray]:
        """Each part's share of a pixel's mean budget, by Neyman's rule: in step with noise·√cost.

        The noise is taken halfway between absolute, which the raw images care about, and relative to the
        pixel's brightness, which the velocity cares about.
        """
        brightness = np.sqrt(blur(amplitude) + 0.1 * amplitude.mean() + 1e-30)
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
            tally.add(
                evolutions(paths[part.where.ravel()] * share, self._cost(part) * self.replicates), sweeps
            )

    def images(self) -> np.ndarray:
        total = self.direct()
        for part, tally in zip(self.parts[1:], self.tallies[1:], strict=True):
            total[..., part.where.ravel()] += tally.mean
        return total

    def direct(self) -> np.ndarray:
        return self.tallies[0].mean


def _smoothed(survey: Survey, where: np.ndarray, radius: int = 1) -> np.ndarray:
    """A pilot sees few of the rare paths that make the noise, so each pixel borrows from its neighbours."""

    def around(radius: int) -> np.ndarray:
        return blur(survey.variance, radius) / np.maximum(blur(where * 1.0, radius), 1e-9)

    return 0.3 * survey.variance + 0.4 * around(radius) + 0.3 * around(2 * radius)
