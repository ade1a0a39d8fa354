"""The path tracer. Every method of integration and every shift mapping runs this one loop."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import drjit as dr
import mitsuba as mi

from . import sampler as dimension
from .beam import Beam
from .film import Film
from .lighting import MAX_LAYERS, Vertex, lamp_on_ray, world_on_ray
from .sampler import Sampler
from .shift_mapping import Reconnection
from .stage import Instant
from .walker import Return, Walker

Totals = list  # one mi.Float for each image of the film


@dataclass(frozen=True)
class PathTracer:
    """Traces one path for each lane, with light sampling and MIS, and hands its returns to a film.

    With two instants, the path and its partner are traced in step. Each instant has a salt: from vertex
    `shared_depth` on, paths whose salts differ take independent random numbers (the paper's K_d).
    """

    instants: list[Instant]
    salts: list[mi.UInt32]
    film: Film
    min_bounces: mi.UInt32  # light that has had fewer is left out
    max_bounces: mi.UInt32 | int  # a plain 1 compiles a kernel without the loop, where the scene allows
    shared_depth: mi.UInt32
    mapping: Reconnection | None = None

    def trace(self, pixel: mi.UInt32, sampler: Sampler) -> Totals:
        walkers = [self._start(i, pixel, own) for i, own in enumerate(self._samplers(sampler, mi.UInt32(0)))]
        totals = self._gather_world(self.film.zeros(), walkers, mi.Float(1))

        def extend(depth: mi.UInt32, walkers: list[Walker], ratio: mi.Float, totals: Totals) -> tuple:
            samplers = self._samplers(sampler, depth)
            vertices = [Vertex(*pair) for pair in zip(self.instants, walkers, strict=True)]
            totals = self._gather_at_vertices(totals, vertices, samplers, depth, ratio)
            walkers = [self._scatter(*pair, depth) for pair in zip(vertices, samplers, strict=True)]
            walkers, ratio = self._advance(vertices, walkers, depth, ratio)
            totals = self._gather_lamps(self._gather_world(totals, walkers, ratio), walkers, ratio)
            return depth + 1, list(map(self._goes_on, walkers)), ratio, totals

        def any_active(_: mi.UInt32, walkers: list[Walker], *__: object) -> mi.Bool:
            return walkers[0].active | walkers[-1].active

        state = (mi.UInt32(1), list(map(self._goes_on, walkers)), mi.Float(1), totals)
        if (
            isinstance(self.max_bounces, int)
            and not self._finds_light
            and not self.instants[0].shading.has_transparency
        ):
            return extend(*state)[3]  # the compiler drops the next ray, which nothing reads
        return dr.while_loop(state, any_active, extend, label="path")[3]

    @property
    def _finds_light(self) -> bool:
        """Whether a ray can meet light by itself, so that one is worth tracing after the last bounce."""
        return self.instants[0].ambient or self.instants[0].lamps.have_size

    def _samplers(self, sampler: Sampler, depth: mi.UInt32) -> list[Sampler]:
        return [sampler.independent_where(depth >= self.shared_depth, salt) for salt in self.salts]

    def _start(self, member: int, pixel: mi.UInt32, sampler: Sampler) -> Walker:
        instant = self.instants[member]
        film_point = instant.viewpoint.film_point(pixel, sampler.point(0, dimension.PIXEL))
        ray, gap = instant.viewpoint.ray(film_point, sampler.point(0, dimension.LENS))
        retraces = instant.own_light is not None and instant.shading.has_delta
        retraces = retraces and not instant.viewpoint.orthographic  # whose rays do not start at the light
        return Walker(
            active=mi.Bool(True),
            ray=ray,
            found=instant.slice.intersect(ray, mi.Bool(True)),
            gap=gap,
            throughput=mi.Float(1),
            length=mi.Float(0),
            ior=mi.Float(1),
            bounces=mi.UInt32(0),
            pdf=mi.Float(0),
            since_bounce=mi.Float(0),
            beam=Beam.leaving(ray.d) if retraces else None,
        )

    def _goes_on(self, walker: Walker) -> Walker:
        """End a path that has left the scene or has had its last bounce."""
        instant = self.instants[0]
        may_see_more = instant.ambient or (instant.shading.has_transparency and instant.lamps.have_size)
        within = walker.bounces <= self.max_bounces if may_see_more else walker.bounces < self.max_bounces
        return replace(walker, active=walker.active & walker.found.valid & within)

    def _scatter(self, vertex: Vertex, sampler: Sampler, depth: mi.UInt32) -> Walker:
        """Sample the next direction. The walker that comes back has not traced its ray yet."""
        walker, instant, hit = vertex.walker, vertex.instant, vertex.hit
        scatter = vertex.closure.sample(
            sampler.point(depth, dimension.CHOICE).x, sampler.point(depth, dimension.DIRECTION)
        )
        ray = vertex.spawn(scatter.direction)
        bounces = dr.select(scatter.null, walker.bounces, walker.bounces + 1)
        active = hit.valid & (scatter.weight > 0) & (depth < self.max_bounces + MAX_LAYERS)
        active &= bounces <= self.max_bounces if self._finds_light else bounces < self.max_bounces
        beam = vertex.beam
        if beam:
            normals = instant.slice.corner_normals(hit.triangle, hit.n, hit.valid)
            beam = beam.bent(hit, normals, ray.d, scatter.eta, dr.select(scatter.delta, scatter.power, 0))
        return Walker(
            active=active,
            ray=ray,
            found=walker.found,
            gap=dr.dot(ray.o - hit.p, ray.d),
            throughput=walker.throughput * scatter.weight,
            length=vertex.length,
            ior=dr.maximum(walker.ior * scatter.eta, 1),
            bounces=bounces,
            pdf=dr.select(scatter.null, walker.pdf, scatter.pdf),
            since_bounce=dr.select(scatter.null, walker.since_bounce + vertex.distance, 0),
            beam=beam,
        )

    def _advance(
        self, vertices: list[Vertex], walkers: list[Walker], depth: mi.UInt32, ratio: mi.Float
    ) -> tuple[list[Walker], mi.Float]:
        """Trace the next rays, the partner's after the shift mapping has aimed it."""

        def traced(instant: Instant, walker: Walker) -> Walker:
            return replace(walker, found=instant.slice.intersect(walker.ray, walker.active))

        if self.mapping is None:
            return list(map(traced, self.instants, walkers)), ratio
        primal = traced(self.instants[0], walkers[0])
        partner, could, did, factor = self.mapping.aim(
            vertices, primal, walkers[1], depth < self.shared_depth
        )
        partner = traced(self.instants[1], partner)
        reversible = self.mapping.is_reversible(self.instants[1], primal, partner, could, did)
        partner.active &= reversible
        return [primal, partner], dr.select(reversible, ratio * factor, 0)

    def _record(self, totals: Totals, returns: list[Return], ratio: mi.Float) -> Totals:
        weights = self.mapping.weights(ratio) if self.mapping else [1.0] * len(returns)
        for light, weight in zip(returns, weights, strict=True):
            # A degenerate triangle or normal must not spoil a pixel.
            sound = dr.isfinite(light.radiance * weight + light.length)
            light.radiance, light.length = (
                dr.select(sound, light.radiance * weight, 0),
                dr.select(sound, light.length, 0),
            )
        return self.film.add(totals, returns)

    def _record_each(
        self, totals: Totals, count: mi.UInt32, returns: Callable[[mi.UInt32], list[Return]], ratio: mi.Float
    ) -> Totals:
        return dr.while_loop(
            (mi.UInt32(0), totals),
            lambda i, _: i < count,
            lambda i, totals: (i + 1, self._record(totals, returns(i), ratio)),
            label="lamps",
        )[1]

    def _counts(self, bounces: mi.UInt32) -> mi.Bool:
        return (bounces >= self.min_bounces) & (bounces <= self.max_bounces)

    def _gather_at_vertices(
        self,
        totals: Totals,
        vertices: list[Vertex],
        samplers: list[Sampler],
        depth: mi.UInt32,
        ratio: mi.Float,
    ) -> Totals:
        instant = self.instants[0]
        lit = [(v, v.hit.valid & self._counts(v.walker.bounces + 1)) for v in vertices]
        if instant.own_light is not None:
            totals = self._record(totals, [v.from_own_light(active) for v, active in lit], ratio)
        if vertices[0].beam:
            totals = self._record(totals, [v.from_retraced_light(active) for v, active in lit], ratio)
        if instant.ambient and instant.shading.has_emission:
            totals = self._record(totals, [v.emitted(v.hit.valid) for v in vertices], ratio)
        if instant.lamps.exist:
            numbers = [(s.point(depth, dimension.CHOICE).y, s.point(depth, dimension.LAMP)) for s in samplers]

            def sampled(pick: mi.UInt32) -> list[Return]:
                return [
                    v.from_lamp(v.instant.lamps.sample(pick, *u, v.hit.p, active), active)
                    for (v, active), u in zip(lit, numbers, strict=True)
                ]

            totals = self._record_each(totals, instant.lamps.picks, sampled, ratio)
        return totals

    def _gather_world(self, totals: Totals, walkers: list[Walker], ratio: mi.Float) -> Totals:
        if not (self.instants[0].ambient and self.instants[0].shading.has_world):
            return totals
        return self._record(totals, list(map(world_on_ray, self.instants, walkers)), ratio)

    def _gather_lamps(self, totals: Totals, walkers: list[Walker], ratio: mi.Float) -> Totals:
        def met(index: mi.UInt32) -> list[Return]:
            return [
                lamp_on_ray(instant, w, index, w.active & (w.bounces > 0) & self._counts(w.bounces))
                for instant, w in zip(self.instants, walkers, strict=True)
            ]

        lamps = self.instants[0].lamps
        return self._record_each(totals, lamps.count, met, ratio) if lamps.have_size else totals
