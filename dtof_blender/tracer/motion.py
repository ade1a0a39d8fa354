"""How much moves within an exposure, which sets how finely `auto` must follow time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from ..settings import SPEED_OF_LIGHT
from . import flatten
from .camera import film_basis
from .exposure import Exposure

MAX_POINTS = 50_000


@dataclass(frozen=True)
class Motion:
    """Upper estimates for one exposure."""

    pixels: float  # that an edge, a shadow or a reflection crosses
    phase: float  # radians by which a direct path's phase turns
    share: float  # of the scene's typical distance that anything travels
    bend: float  # how far a track leaves the straight line, over the longest line


def _points(exposure: Exposure, u: float) -> np.ndarray:
    """The camera, then the modulated lamps, then some of the moving vertices."""
    stage, time = exposure.stage, exposure.time(u)
    poses = [stage.frame.camera.pose, *(lamp.pose for lamp in stage.frame.lamps if lamp.modulated)]
    vertices = flatten.positions(stage.geometry.moving, time, stage.origin)
    step = 1 + len(vertices) // MAX_POINTS
    return np.concatenate([[pose.at(time)[:, 3] - stage.origin for pose in poses], vertices[:: step | 1]])


def _largest(values: np.ndarray) -> float:
    return float(np.max(values, initial=0.0, where=np.isfinite(values)))


def measure(exposures: Sequence[Exposure], truth: dict[str, np.ndarray]) -> Motion:
    """The most in any of the exposures."""
    return Motion(*np.max([astuple(_measure(exposure, truth)) for exposure in exposures], axis=0).tolist())


def _measure(exposure: Exposure, truth: dict[str, np.ndarray]) -> Motion:
    """From the vertices, which include what is thin or hidden, and from what the pixels see."""
    stage, seconds = exposure.stage, exposure.settings.exposure
    camera, lamps = stage.frame.camera, [lamp for lamp in stage.frame.lamps if lamp.modulated]
    start, middle, end = (_points(exposure, u) for u in (0.0, 0.5, 1.0))
    travel = np.linalg.norm(end - start, axis=1)
    away, relative = middle - middle[0], (end - start) - (end - start)[0]
    distances = np.linalg.norm(away, axis=1)
    seen = truth["TrueRange"][np.isfinite(truth["TrueRange"])]
    typical = float(np.median(seen)) if seen.size else max(float(np.median(distances)), 1e-3)

    # Under its own light the camera sees only sideways motion. Shadows and mirrors can show any.
    crossing = np.linalg.norm(relative, axis=1)
    if not (lamps or stage.shading.has_delta or camera.orthographic):
        crossing = np.linalg.norm(np.cross(relative, away), axis=1) / np.maximum(distances, 1e-9)
    pixel = np.linalg.norm(film_basis(camera, exposure.time(0.5))[1])
    footprints = pixel * (1.0 if camera.orthographic else np.maximum(distances, typical / 2))
    turns = [
        np.abs(lamp.pose.at(exposure.time(1)) - lamp.pose.at(exposure.time(0)))[:, :3].max() for lamp in lamps
    ]
    turn = max(turns, default=0.0)
    sweep = turn * (typical if camera.orthographic else 1.0) / pixel
    pixels = max(_largest(crossing / footprints), _largest(truth["PixelSpeed"]) * seconds, sweep)

    longest = max(_largest(travel), _largest(np.linalg.norm(relative, axis=1)))
    wavenumber = 2 * np.pi * max(tap.frequency for tap in exposure.taps) / SPEED_OF_LIGHT
    bend = _largest(np.linalg.norm(middle - (start + end) / 2, axis=1)) / max(longest, 1e-30)
    panning = _largest(truth["PixelSpeed"]) * seconds * pixel / (typical if camera.orthographic else 1.0)
    return Motion(pixels, 2 * wavenumber * longest, max(longest / typical, turn, panning), bend)
