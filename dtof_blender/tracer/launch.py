"""Running the path tracer over lists of pixels, in launches of bounded size."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import drjit as dr
import mitsuba as mi
import numpy as np

from ..frame import Frame
from ..settings import Settings
from .arrays import opaque_index, upload
from .path import PathTracer
from .sampler import Sampler, mix

MAX_VALUES = 2**23  # lanes times images in one launch


@dataclass(frozen=True)
class Sweep:
    """One launch: a path for each lane. Sweeps with the same seed replay each other's paths."""

    tracer: Callable[[], PathTracer]  # made when needed, since its slices may be large
    seed: int
    work: float  # for progress: full paths that each lane is worth


def stream(frame: Frame, settings: Settings, *labels: object) -> int:
    """A seed that depends only on the user's seed, the frame number and the labels."""
    return zlib.crc32(repr((settings.seed, frame.number, *labels)).encode())


def _chunks(counts: np.ndarray, lanes: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Cut the cells' paths into runs of at most `lanes`: its cells, their paths in it and before it."""
    cells = np.flatnonzero(counts)
    ends = np.cumsum(counts[cells])
    starts, total = ends - counts[cells], int(counts.sum())
    size = -(-total // max(-(-total // lanes), 1))
    for low in range(0, total, max(size, 1)):
        part = slice(np.searchsorted(ends, low, "right"), np.searchsorted(starts, low + size))
        begin = np.maximum(starts[part], low)
        yield cells[part], np.minimum(ends[part], low + size) - begin, begin - starts[part]


def _sum_runs(
    values: list[mi.Float], statistic: Callable, count: int, starts: mi.UInt32, ends: mi.UInt32
) -> np.ndarray:
    """Sum each run of lanes in order, with Kahan's compensation. Unlike atomics, this always rounds alike."""

    def add(lane: mi.UInt32, sums: list[mi.Float], lost: list[mi.Float]) -> tuple:
        terms = statistic([dr.gather(mi.Float, image, lane) for image in values])
        terms = [term - error for term, error in zip(terms, lost, strict=True)]
        new = [total + term for total, term in zip(sums, terms, strict=True)]
        return (
            lane + 1,
            new,
            [(after - before) - term for after, before, term in zip(new, sums, terms, strict=True)],
        )

    state = (mi.UInt32(starts), [mi.Float(0) for _ in range(count)], [mi.Float(0) for _ in range(count)])
    sums = dr.while_loop(state, lambda lane, *_: lane < ends, add)[1]
    dr.eval(sums)
    return np.stack([total.numpy() for total in sums])


class Launcher:
    """Traces paths for cells. A cell is one replicate of one pixel, with a sequence of points of its own."""

    def __init__(self, tick: Callable[[float], None]) -> None:
        self.tick, self.paths, self.work = tick, 0, 0.0

    def run(
        self,
        pixels: np.ndarray,
        counts: np.ndarray,
        first: np.ndarray,
        images: int,
        sweeps: Sequence[Sweep],
        statistic: Callable[[list[mi.Float]], list[mi.Float]] = list,
    ) -> np.ndarray:
        """Sums over all sweeps, as (images, replicates, pixels).

        `counts` paths are traced in each cell, from point `first` of its sequence on; both are
        (replicates, pixels). `statistic` may turn each lane's images into other values to sum.
        """
        replicates = len(counts)
        values = len(statistic([mi.Float(0)] * images))
        sums = np.zeros((values, counts.size))
        for cells, paths, before in _chunks(counts.T.ravel(), MAX_VALUES // max(images, 4)):
            column, replicate = np.divmod(cells, replicates)
            ends = np.cumsum(paths)
            # A spare cell keeps every array longer than one, which would compile a kernel of its own.
            table = np.zeros((len(cells) + 1, 4), np.int64)
            table[:-1] = np.stack(
                [pixels[column], replicate, first[replicate, column] + before, ends - paths], 1
            )
            lanes = np.repeat(np.arange(len(table), dtype=np.uint32), np.append(paths, 2))
            totals = self._sweep(upload(lanes), upload(table), images, sweeps)
            runs = _sum_runs(totals, statistic, values, upload(table[:, 3]), upload(np.append(ends, 0)))
            sums[:, replicate * len(pixels) + column] += runs[:, :-1]
        return sums.reshape(values, *counts.shape)

    def _sweep(
        self, lanes: mi.UInt32, table: mi.UInt32, images: int, sweeps: Sequence[Sweep]
    ) -> list[mi.Float]:
        totals = [dr.opaque(mi.Float, 0, len(lanes)) for _ in range(images)]
        running = 0.0
        for sweep in sweeps:
            pixel, replicate, first, first_lane = dr.gather(mi.Vector4u, table, lanes)
            seed = mix(mix(pixel + opaque_index(sweep.seed)) ^ (opaque_index(sweep.seed) + replicate))
            sampler = Sampler(seed, dr.arange(mi.UInt32, len(lanes)) - first_lane + first)
            tracer = sweep.tracer()
            totals = [total + part for total, part in zip(totals, tracer.trace(pixel, sampler), strict=True)]
            # This launch was recorded while the last one ran. Waiting here keeps progress and memory in step.
            dr.sync_thread()
            dr.eval(totals)
            self.tick(running)
            running = sweep.work * len(lanes)
            self.work += running
            self.paths += len(lanes) * len(tracer.instants)
        dr.sync_thread()
        self.tick(running)
        return totals
