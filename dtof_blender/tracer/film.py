"""Films turn a path's radiance and length into raw images: one total for each tap, then the intensity."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

from ..sensor.waveforms import Modulation
from ..settings import SPEED_OF_LIGHT, Settings
from ..taps import Tap
from .arrays import opaque, opaque_index, upload
from .demodulation import low_passed, response
from .nodes import Node
from .walker import Return

TABLE_SIZE = 8192
ANALYTIC_HARMONICS = 128  # enough for 0.3% of any built-in correlation's peak


class Film:
    def __init__(self, taps: Sequence[Tap]) -> None:
        self.taps = taps
        self.wavenumbers = {f: opaque(f / SPEED_OF_LIGHT) for f in {tap.frequency for tap in taps}}

    def zeros(self) -> list[mi.Float]:
        return [mi.Float(0) for _ in range(len(self.taps) + 1)]

    def cycles(self, length: mi.Float) -> dict[float, mi.Float]:
        """A path's phase at each frequency, from 0 to 1."""
        whole = {frequency: length * wavenumber for frequency, wavenumber in self.wavenumbers.items()}
        return {frequency: cycles - dr.floor(cycles) for frequency, cycles in whole.items()}

    def add(self, totals: list[mi.Float], returns: list[Return]) -> list[mi.Float]:
        """The totals after one return from each of the paths that are traced in step."""
        raise NotImplementedError


class NodeFilm(Film):
    """Each path stands for its node's stretch of the exposure, over which the modulation is integrated."""

    def __init__(
        self, taps: Sequence[Tap], nodes: Sequence[Node], waves: Modulation, settings: Settings
    ) -> None:
        super().__init__(taps)
        self.sinusoidal = waves.is_sinusoidal
        self.weights = [opaque(node.weight) for node in nodes]
        self.responses = [
            [self._upload(response(waves, tap, node, settings.exposure, settings.low_pass)) for tap in taps]
            for node in nodes
        ]

    def _upload(self, series: np.ndarray) -> Any:
        """A sinusoid's three coefficients, or a table of any other response with its slopes."""
        if self.sinusoidal:
            return [opaque(value) for value in (series[0].real, series[1].real, -series[1].imag)]
        values = np.fft.ifft(series, TABLE_SIZE).real * TABLE_SIZE
        return upload(np.stack([values, np.roll(values, -1) - values], axis=1))

    def _evaluate(self, responses: list[Any], length: mi.Float) -> list[mi.Float]:
        cycles = self.cycles(length)
        if self.sinusoidal:
            phasors = {frequency: dr.sincos(dr.two_pi * value) for frequency, value in cycles.items()}
            return [
                constant + a * phasors[tap.frequency][1] + b * phasors[tap.frequency][0]
                for tap, (constant, a, b) in zip(self.taps, responses, strict=True)
            ]
        values = []
        for tap, table in zip(self.taps, responses, strict=True):
            position = cycles[tap.frequency] * TABLE_SIZE
            value, slope = dr.gather(mi.Vector2f, table, mi.UInt32(position) & (TABLE_SIZE - 1))
            values.append(value + slope * (position - dr.floor(position)))
        return values

    def add(self, totals: list[mi.Float], returns: list[Return]) -> list[mi.Float]:
        for light, responses, weight in zip(returns, self.responses, self.weights, strict=True):
            gains = [*self._evaluate(responses, light.length), weight]
            totals = [total + light.radiance * gain for total, gain in zip(totals, gains, strict=True)]
        return totals


class AnalyticFilm(Film):
    """The paper's section 4.6: a path's length is linear between the ends of the exposure.

    Its radiance is linear too (first order) or stays as it starts (Heide's zeroth order).
    """

    def __init__(self, taps: Sequence[Tap], waves: Modulation, first_order: bool) -> None:
        super().__init__(taps)
        self.first_order = first_order
        series = [low_passed(waves, tap)[:ANALYTIC_HARMONICS] for tap in taps]
        self.harmonics = opaque_index(len(series[0]))
        self.series = [upload(np.stack([values.real, values.imag], axis=1)) for values in series]
        self.heterodynes = [opaque(tap.heterodyne) for tap in taps]

    def add(self, totals: list[mi.Float], returns: list[Return]) -> list[mi.Float]:
        start, end = returns
        change = end.radiance - start.radiance if self.first_order else mi.Float(0)
        mean = start.radiance + change / 2
        # A path that exists at one end only keeps the length that it has there.
        growth = dr.select((start.radiance != 0) & (end.radiance != 0), end.length - start.length, 0)
        middle = self.cycles(dr.select(start.radiance != 0, start.length, end.length) + growth / 2)

        def harmonic(k: mi.UInt32, totals: list[mi.Float]) -> tuple:
            sums = []
            for tap, series, r, total in zip(self.taps, self.series, self.heterodynes, totals, strict=True):
                # About mid-exposure, ∫ (mean + change·u)·e^(2i·x·u) du = mean·j₀(x) + i·change·j₁(x)/2.
                x = dr.pi * mi.Float(k) * (r + growth * self.wavenumbers[tap.frequency])
                small, (sine, cosine) = dr.abs(x) < 0.05, dr.sincos(x)
                j0 = dr.select(small, 1 - x * x / 6, sine / x)
                j1 = dr.select(small, x / 3, (j0 - cosine) / x)
                sine, cosine = dr.sincos(dr.two_pi * mi.Float(k) * (middle[tap.frequency] + r / 2))
                gain = dr.gather(mi.Vector2f, series, k)
                real, imaginary = gain.x * cosine - gain.y * sine, gain.x * sine + gain.y * cosine
                sums.append(total + real * mean * j0 - imaginary * change * j1 / 2)
            return k + 1, sums

        state = (mi.UInt32(0), totals[:-1])
        return [*dr.while_loop(state, lambda k, _: k < self.harmonics, harmonic)[1], totals[-1] + mean]
