"""From a frame to its raw images."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from itertools import groupby

import drjit as dr
import numpy as np

from ..errors import DopplerToFError
from ..frame import Frame
from ..raw import Progress, Raw
from ..sensor.waveforms import modulation
from ..settings import Settings
from ..taps import taps
from . import auto_parts, auto_plan, fixed_times, motion
from .auto import Auto
from .exposure import Exposure, Integrator
from .launch import Launcher
from .monte_carlo import MonteCarlo
from .stage import Stage
from .tile import Tile, replicate_count
from .truth import Truth

TILE_VALUES = 2**22  # pixels times replicates times images in one tile, which bounds the memory
PREVIEW_PATHS = 2**20  # a frame with more work than this gets a rough picture first
AMBIENT_SHARE = 4  # ambient light only sets the noise level, so it gets this many times fewer samples
TRUTH = ("TrueVelocity", "TrueRadialVelocity", "TrueMotion", "TrueRange")
METHODS: dict[str, Callable[[Exposure, np.ndarray, int], Integrator]] = {
    "auto": fixed_times.frozen,  # where nothing moves
    "monte_carlo": MonteCarlo,
    "analytic": fixed_times.analytic,
    "analytic_constant": fixed_times.analytic,
}


class Renderer:
    """Keeps still geometry and textures from one frame to the next."""

    def __init__(self) -> None:
        self._stage: Stage | None = None

    def render(self, frame: Frame, settings: Settings, progress: Progress | None = None) -> Raw:
        if settings.integration.startswith("analytic") and not settings.low_pass:
            raise DopplerToFError(
                "The analytic forms are of the low-passed signal: turn low_pass on, or use auto"
            )
        with dr.scoped_set_flag(dr.JitFlag.KernelHistory, True):
            self._stage = Stage(frame, settings, self._stage)
            try:
                return _Rendering(self._stage, progress or (lambda *_: None)).run()
            finally:
                self._stage.release()
                dr.kernel_history_clear()


class _Rendering:
    """The work on one frame."""

    def __init__(self, stage: Stage, progress: Progress) -> None:
        self.stage, self.settings, self.progress = stage, stage.settings, progress
        self.began = time.monotonic()
        self.launcher, self.waves = Launcher(self._tick), modulation(self.settings)
        by_start = groupby(taps(self.settings), key=lambda tap: tap.start)
        self.exposures = [Exposure(stage, list(group), self.launcher, self.waves) for _, group in by_start]
        self.shape = stage.frame.camera.shape
        self.images: dict[str, np.ndarray] = {}
        self.warnings: dict[str, None] = {}
        self.compiled, self.work, self.finished, self.tile_share = 0, 0.0, 0.0, 0.0

    def _bands(self) -> list[slice]:
        rows, columns = self.shape
        values = (
            columns * replicate_count(self.settings) * sum(exposure.images for exposure in self.exposures)
        )
        edges = np.linspace(0, rows, min(math.ceil(rows * values / TILE_VALUES), rows) + 1).astype(int)
        return list(map(slice, edges[:-1], edges[1:]))

    def _pixels(self, band: slice) -> np.ndarray:
        """Pixels are numbered over the whole window, so that a border does not change their paths."""
        camera = self.stage.frame.camera
        x0, y0, x1, _ = camera.region
        return (y0 + np.arange(band.start, band.stop))[:, None] * camera.resolution[0] + np.arange(x0, x1)

    def _store(self, band: slice, images: dict[str, np.ndarray]) -> None:
        for name, image in images.items():
            if name not in self.images:
                self.images[name] = np.zeros(self.shape + image.shape[2:], np.float32)
            self.images[name][band] = image

    def _raw(self) -> Raw:
        samples = self.launcher.work / (len(self.exposures) * self.shape[0] * self.shape[1])
        statistics = {"paths": self.launcher.paths, "samples": samples, "kernels_compiled": self.compiled}
        return Raw(dict(self.images), tuple(self.warnings), statistics)

    def _tick(self, work: float, preview: Callable[[], Raw] | None = None) -> None:
        self.work += work
        done = self.work / (self.settings.samples * len(self.exposures) * self.shape[0] * self.shape[1])
        done = self.finished + min(done, self.tile_share)
        if self.settings.time_limit:
            done = max(done, (time.monotonic() - self.began) / self.settings.time_limit)
        self.progress(min(done, 1.0), preview)

    def _count_compiled(self) -> None:
        self.compiled += sum(not kernel["cache_hit"] for kernel in dr.kernel_history([dr.KernelType.JIT]))

    def _trace_truth(self, bands: list[slice]) -> dict[str, np.ndarray]:
        """Store the ground-truth passes, and return what `auto` reads."""
        truth = Truth(self.stage, self.exposures[0].time(0.5))
        wanted = {"Normal": self.settings.pass_normal, "ObjectIndex": self.settings.pass_object_index}
        names = [*TRUTH, "PixelSpeed", "Glossy", *(name for name, is_on in wanted.items() if is_on)]
        for band in bands:
            pixels = self._pixels(band)
            images = truth.images(pixels.ravel())
            self._store(
                band, {name: images[name].reshape(pixels.shape + images[name].shape[1:]) for name in names}
            )
        return {name: self.images.pop(name) for name in ("PixelSpeed", "Glossy")} | self.images

    def _method(self, truth: dict[str, np.ndarray]) -> Callable[[slice], list[Integrator]]:
        """What makes a band's integrators, one for each exposure."""
        exposures, replicates = self.exposures, replicate_count(self.settings)
        if self.settings.integration != "auto" or not self.stage.changes:
            method = METHODS[self.settings.integration]
            return lambda band: [method(each, self._pixels(band).ravel(), replicates) for each in exposures]
        plan = auto_plan.plan(self.stage, motion.measure(exposures, truth))

        def automatic(band: slice) -> list[Integrator]:
            pixels = self._pixels(band)
            division = auto_parts.divide(exposures, pixels, plan, truth["Glossy"][band] > 0)
            return [Auto(each, pixels, replicates, division) for each in exposures]

        return automatic

    def _trace_ambient(self, band: slice) -> None:
        pixels = self._pixels(band)
        image = np.zeros(pixels.shape)
        if self.stage.has_ambient:
            integrator = fixed_times.frozen(
                Exposure(self.stage, [], self.launcher, self.waves), pixels.ravel(), 1
            )
            integrator.sample(
                np.full(pixels.size, min(math.ceil(self.settings.samples / AMBIENT_SHARE), 256))
            )
            image = integrator.images().reshape(pixels.shape)
        self._store(band, {"Ambient": image})

    def _trace_tile(self, band: slice, integrators: list[Integrator]) -> None:
        tile = Tile(self._pixels(band).shape, self.exposures, integrators)

        def preview() -> Raw:
            self._store(band, tile.images())
            return self._raw()

        deadline = self.began + (self.settings.time_limit or math.inf) * band.stop / self.shape[0]
        tile.refine(deadline, lambda: self._tick(0.0, preview))
        self._store(band, tile.images())
        if tile.is_cut_short:
            self.warnings[
                "time_limit ended the sampling early, so the noise depends on this machine's speed"
            ] = None

    def _sketch(self, bands: list[slice]) -> Raw:
        """A first picture, of direct light alone with one sample a pixel. It is no part of the result."""
        if "Intensity" not in self.images:
            spent = self.launcher.paths, self.launcher.work
            for band in bands:
                pixels = self._pixels(band)
                sketches = [
                    fixed_times.sketch(e, pixels.ravel(), replicate_count(self.settings))
                    for e in self.exposures
                ]
                tile = Tile(pixels.shape, self.exposures, sketches)
                for sketch in sketches:
                    sketch.sample(np.ones(pixels.size))
                self._store(band, tile.images())
            self.launcher.paths, self.launcher.work = spent
        return self._raw()

    def run(self) -> Raw:
        bands = self._bands()
        truth = self._trace_truth(bands)
        if self.settings.pass_ambient or self.settings.sensor_noise:
            self._store(slice(0, 0), {"Ambient": np.zeros((0, self.shape[1]))})
        if self.settings.samples * self.shape[0] * self.shape[1] > PREVIEW_PATHS:
            self._tick(0.0, lambda: self._sketch(bands))
        integrators = self._method(truth)
        for band in bands:
            self.work, self.tile_share = 0.0, (band.stop - band.start) / self.shape[0]
            if "Ambient" in self.images:
                self._trace_ambient(band)
            self._trace_tile(band, integrators(band))
            self.finished += self.tile_share
            self._count_compiled()
        return self._raw()
