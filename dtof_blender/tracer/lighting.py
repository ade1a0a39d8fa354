"""Light that reaches a path: sampled from its vertices, or met by its rays."""

from __future__ import annotations

import drjit as dr
import mitsuba as mi

from .geometry import spawn_ray
from .hit import Hit
from .lamps import Arrival
from .shading import Closure
from .stage import Instant
from .walker import Return, Walker

MAX_LAYERS = 16  # transparent surfaces that one path or shadow ray may pass


def power_heuristic(pdf: mi.Float, other: mi.Float) -> mi.Float:
    """The MIS weight of a technique. A density of 0 marks one that has no rival."""
    return dr.select(pdf > 0, dr.rcp(1 + dr.square(other / pdf)), 1)


class Vertex:
    """A walker at the surface that its ray has hit."""

    def __init__(self, instant: Instant, walker: Walker) -> None:
        self.instant, self.walker = instant, walker
        self.hit: Hit = instant.slice.hit(walker.ray, walker.found, walker.active)
        self.closure: Closure = instant.shading.at(self.hit, self.hit.valid)
        self.distance = dr.select(self.hit.valid, walker.found.t + walker.gap, 0)
        self.length = walker.length + walker.ior * self.distance
        self.beam = walker.beam and walker.beam.advanced(self.distance, self.hit)

    def spawn(self, direction: mi.Vector3f) -> mi.Ray3f:
        return spawn_ray(self.hit, self.distance, direction)

    def transmittance(self, direction: mi.Vector3f, distance: mi.Float, active: mi.Bool) -> mi.Float:
        instant, ray = self.instant, self.spawn(direction)
        ray.maxt = distance * (1 - 1e-4)
        if not instant.shading.has_transparency:
            return dr.select(instant.slice.is_blocked(ray, active), 0, mi.Float(1))

        def cross(ray: mi.Ray3f, share: mi.Float, layer: mi.UInt32, active: mi.Bool) -> tuple:
            found = instant.slice.intersect(ray, active)
            hit = instant.slice.hit(ray, found, active)
            passed = dr.select(layer < MAX_LAYERS, instant.shading.transparency(hit, hit.valid), 0)
            share = dr.select(hit.valid, share * passed, share)
            beyond = spawn_ray(hit, found.t, ray.d)
            beyond.maxt = ray.maxt - found.t
            return beyond, share, layer + 1, hit.valid & (share > 0)

        state = (ray, mi.Float(1), mi.UInt32(0), mi.Bool(active))
        return dr.while_loop(state, lambda *state: state[3], cross, label="shadow")[1]

    def from_own_light(self, active: mi.Bool) -> Return:
        """The point light at the pinhole, seen directly."""
        to_light = self.instant.viewpoint.position - self.hit.p
        distance = dr.norm(to_light)
        direction = to_light / distance
        reflected, _ = self.closure.eval(direction)
        radiance = self.walker.throughput * reflected * self.instant.own_light / (distance * distance)
        shadowed = active & (radiance > 0)
        if self.instant.viewpoint.is_pinhole:  # what the camera sees first, its light reaches too
            shadowed &= self.walker.length > 0
        radiance *= self.transmittance(direction, distance, shadowed)
        return Return(dr.select(active, radiance, 0), self.length + distance)

    def from_retraced_light(self, active: mi.Bool) -> Return:
        """The same light, come by way of the mirrors and glass that the camera ray went through."""
        assert self.beam
        reflected, _ = self.closure.eval(self.hit.wi)
        irradiance = self.instant.own_light * self.beam.irradiance(self.hit, self.length)
        active = active & (self.walker.bounces > 0) & (self.beam.power > 0)
        return Return(dr.select(active, self.walker.throughput * reflected * irradiance, 0), 2 * self.length)

    def from_lamp(self, arrival: Arrival, active: mi.Bool) -> Return:
        reflected, pdf = self.closure.eval(arrival.direction)
        radiance = self.walker.throughput * reflected * arrival.irradiance * power_heuristic(arrival.pdf, pdf)
        active = active & (radiance != 0)
        radiance *= self.transmittance(arrival.direction, arrival.distance, active)
        return Return(dr.select(active, radiance, 0), self.length + arrival.length)

    def emitted(self, active: mi.Bool) -> Return:
        return Return(dr.select(active, self.walker.throughput * self.closure.emission, 0), self.length)


def lamp_on_ray(instant: Instant, walker: Walker, index: mi.UInt32, active: mi.Bool) -> Return:
    """One lamp's light, if the walker's ray passes through it before it hits anything."""
    behind = walker.since_bounce
    arrival = instant.lamps.intersect(index, walker.ray(-behind), walker.ray.d, active)
    active = active & (arrival.irradiance != 0) & (arrival.distance > behind)
    active &= arrival.distance < behind + walker.found.t
    radiance = walker.throughput * arrival.irradiance * arrival.pdf * power_heuristic(walker.pdf, arrival.pdf)
    return Return(dr.select(active, radiance, 0), walker.length - behind + arrival.length)


def world_on_ray(instant: Instant, walker: Walker) -> Return:
    escaped = walker.active & ~walker.found.valid
    return Return(
        dr.select(escaped, walker.throughput * instant.shading.world(walker.ray.d, escaped), 0), walker.length
    )
