"""The motion of every instance, lamp and the camera as a whole."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...frame import Track
from .clock import Clock
from .curve import keyed, size
from .fitting import fit
from .notes import Notes
from .sampler import Sampler

LEVER = 10.0  # metres from its origin at which an error in an object's rotation is judged


class Transforms:
    """Object space to world metres, by row. Turning and shifting are fitted apart: they round differently."""

    def __init__(
        self, sampler: Sampler, clock: Clock, unit: float, names: Sequence[str], notes: Notes
    ) -> None:
        self._clock, self._unit = clock, unit
        self.start = sampler.at(0.0).matrices.astype(np.float64) * unit
        self.valid = ~np.isnan(self.start[:, 0, 0])

        def matrices(time: float) -> np.ndarray:
            return np.where(self.valid[:, None, None], sampler.at(time).matrices, np.float32(0))

        scale = np.maximum(size(matrices(0.0)[..., :3].reshape(-1, 9)), 1e-12)
        self._turn = fit(lambda time: matrices(time)[..., :3].reshape(-1, 9), clock, LEVER / scale)
        self._shift = fit(lambda time: matrices(time)[..., 3], clock, unit)
        for motion in (self._turn, self._shift):
            notes.add_motion(motion, names.__getitem__)
        for row in np.flatnonzero(~self.valid):
            notes.add(names[row], "its transform is not a number, so it is left out")
        self.moves = self._turn.moves | self._shift.moves
        self.segments = np.maximum(self._turn.segments, self._shift.segments)
        self._at = lru_cache(maxsize=None)(self._evaluate)

    def _evaluate(self, time: float) -> np.ndarray:
        parts = [self._turn.at(time).reshape(-1, 3, 3), self._shift.at(time)[..., None]]
        return np.concatenate(parts, axis=2) * self._unit

    def track(self, rows: np.ndarray) -> Track:
        if not self.moves[rows].any():
            return Track.still(self.start[rows])
        return keyed(lambda time: self._at(time)[rows], int(self.segments[rows].max()), self._clock)

    def pose(self, row: int) -> Track:
        """One row's track without its scale."""
        track = self.track(np.array([row]))
        poses = track.values[:, 0].copy()
        poses[..., :3] /= np.maximum(np.linalg.norm(poses[..., :3], axis=1, keepdims=True), 1e-300)
        return Track(track.times, poses)

    def scale(self, row: int) -> np.ndarray:
        """Metres for each unit along the object's own axes."""
        return np.linalg.norm(self.start[row, :, :3], axis=0)
