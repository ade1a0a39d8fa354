"""One frame on the device, and its state at any instant."""

from __future__ import annotations

from collections import OrderedDict
from dataclasses import dataclass

import mitsuba as mi
import numpy as np

from ..frame import Frame, Track
from ..settings import Settings
from .arrays import opaque
from .camera import Viewpoint
from .geometry import Geometry, Slice
from .lamps import Lamps
from .shading import Shading

# Float32 positions are relative to the grid point nearest the camera. The grid is coarse enough that a
# moving camera seldom makes the still geometry change.
ORIGIN_GRID = 16.0
CACHE_BYTES = 768 * 2**20
CACHE_SLICES = 160


@dataclass(frozen=True)
class Instant:
    """Everything that a path meets at one time."""

    slice: Slice
    viewpoint: Viewpoint
    lamps: Lamps
    shading: Shading
    own_light: mi.Float | None  # W/sr
    ambient: bool  # whether the lamps are the unmodulated ones, with emission and the world


class Stage:
    def __init__(self, frame: Frame, settings: Settings, previous: Stage | None = None) -> None:
        self.frame, self.settings = frame, settings
        self.modulated_lamps = [lamp for lamp in frame.lamps if lamp.modulated]
        self.origin = np.round(frame.camera.pose.at(0.0)[:, 3] / ORIGIN_GRID) * ORIGIN_GRID + 0.0
        self.geometry: Geometry = Geometry(
            frame.batches, self.origin, previous.geometry if previous else None
        )
        self.shading: Shading = Shading(
            frame.materials,
            self.geometry.meshes,
            self.geometry.batches,
            self.origin,
            previous.shading if previous else None,
        )
        self._instants: OrderedDict[tuple[float, bool], Instant] = OrderedDict()
        self._capacity = int(np.clip(CACHE_BYTES // (self.geometry.slice_bytes + 1), 2, CACHE_SLICES))

    @property
    def tracks(self) -> list[Track]:
        """Those that the signal depends on."""
        tracks = [self.frame.camera.pose, self.frame.camera.window]
        tracks += [track for lamp in self.modulated_lamps for track in (lamp.pose, lamp.strength)]
        return tracks + [track for b in self.geometry.moving for track in (b.transforms, b.mesh.positions)]

    @property
    def changes(self) -> bool:
        return any(track.moves for track in self.tracks)

    @property
    def has_ambient(self) -> bool:
        unmodulated = any(not lamp.modulated for lamp in self.frame.lamps)
        return unmodulated or self.shading.has_emission or self.shading.has_world

    def at(self, time: float, ambient: bool = False) -> Instant:
        key = (round(time, 15), ambient)
        if key not in self._instants:
            lamps = [lamp for lamp in self.frame.lamps if lamp.modulated != ambient]
            intensity = 0.0 if ambient else self.settings.light_intensity
            self._instants[key] = Instant(
                self._slice(key[0]),
                Viewpoint(self.frame.camera, time, self.origin),
                Lamps(lamps, time, self.origin, self.settings.frequency),
                self.shading,
                opaque(intensity) if intensity else None,
                ambient,
            )
            if len(self._instants) > self._capacity:
                self._instants.popitem(last=False)
        self._instants.move_to_end(key)
        return self._instants[key]

    def _slice(self, time: float) -> Slice:
        for (other_time, _), instant in self._instants.items():
            if other_time == time or not self.geometry.moving:
                return instant.slice
        return Slice(self.geometry, time)

    def release(self) -> None:
        """Free the slices, keeping what the next frame can reuse."""
        self._instants.clear()
