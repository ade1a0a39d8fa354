"""The scene at other times near the frame. Each time is evaluated once, when it is first asked for."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from . import shapes
from .camera import Lens
from .census import Census, identified
from .clock import Clock
from .meshes import Shape
from .shapes import Pose


def go_to(engine: Any, frame: float) -> None:
    engine.frame_set(math.floor(frame), frame - math.floor(frame))


@dataclass
class Sample:
    matrices: np.ndarray  # (rows + 1, 3, 4) float32, the camera's last; NaN for what is not there
    window: np.ndarray  # the camera's
    strengths: np.ndarray  # of the lamps
    points: dict[Shape, np.ndarray | None] = field(default_factory=dict)  # None if its topology differs
    normals: dict[Shape, np.ndarray] = field(default_factory=dict)


def _stacked(matrices: list[Any]) -> np.ndarray:
    numbers = chain.from_iterable(chain.from_iterable(matrices))
    stack = np.fromiter(numbers, np.float32, 16 * len(matrices)).reshape(-1, 4, 4)[:, :3]
    return np.where(np.isfinite(stack).all(axis=(1, 2), keepdims=True), stack, np.float32("nan"))


class Sampler:
    """Make it while the scene is at the frame's time."""

    def __init__(self, engine: Any, depsgraph: Any, clock: Clock, census: Census, lens: Lens) -> None:
        self._engine, self._depsgraph, self._clock = engine, depsgraph, clock
        self._census, self._lens = census, lens
        self._watched = {group.shape for group in census.groups.values() if group.shape.may_deform}
        first = self._sample(_stacked([*census.matrices, lens.evaluated.matrix_world]))
        self._samples = {clock.frame_at(0.0): first}

    def at(self, time: float) -> Sample:
        frame = self._clock.frame_at(time)
        if frame not in self._samples:
            go_to(self._engine, frame)
            self._samples[frame] = self._read(with_normals=0 < time <= self._clock.window)
        return self._samples[frame]

    def normals(self, shape: Shape) -> dict[float, np.ndarray]:
        """Those seen so far within the window, by time, where the shape had moved."""
        clock = self._clock
        seen = {
            frame: sample.normals[shape] for frame, sample in self._samples.items() if shape in sample.normals
        }
        return {clock.snap((frame - clock.number) / clock.fps): seen[frame] for frame in sorted(seen)}

    def release(self, shape: Shape) -> None:
        """Read a shape no more, and free what was read."""
        self._watched.discard(shape)
        for sample in self._samples.values():
            sample.points.pop(shape, None)
            sample.normals.pop(shape, None)

    def _sample(self, matrices: np.ndarray) -> Sample:
        strengths = {source: source.strength() for source in set(self._census.lamps.values())}
        by_row = [strengths[source] for source in self._census.lamps.values()]
        return Sample(matrices, self._lens.window(), np.array(by_row, np.float64))

    def _read(self, with_normals: bool) -> Sample:
        census = self._census
        sample = self._sample(np.full((len(census.rows) + 1, 3, 4), np.nan, np.float32))
        rows, matrices = [len(census.rows)], [self._lens.evaluated.matrix_world]
        for identity, instance in identified(self._depsgraph):
            row = census.rows.get(identity)
            if row is None:
                continue
            rows.append(row)
            matrices.append(instance.matrix_world.copy())
            shape = census.shapes[row]
            if shape is not None and shape in self._watched and shape not in sample.points:
                _read_shape(shape, instance.object, sample, with_normals)
        sample.matrices[rows] = _stacked(matrices)
        return sample


def _read_shape(shape: Shape, evaluated: Any, sample: Sample, with_normals: bool) -> None:
    sample.points[shape] = None
    if evaluated.type == ("POINTCLOUD" if shape.is_cloud else "MESH"):
        data = shapes.geometry_of(evaluated)
        pose = Pose.of(data)
        if not pose.matches(shape.pose):
            return
        if np.array_equal(pose.points.view(np.uint32), shape.pose.points.view(np.uint32)):
            sample.points[shape] = shape.pose.points
            return
        sample.points[shape] = pose.points
        if with_normals and shape.normal_domain != "FACE":
            sample.normals[shape] = shapes.normals(data, shape.normal_domain)
