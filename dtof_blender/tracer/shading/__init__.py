"""Materials at a point of a surface."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import drjit as dr
import mitsuba as mi


@dataclass
class Scatter:
    direction: mi.Vector3f
    weight: mi.Float
    pdf: mi.Float
    delta: mi.Bool
    null: mi.Bool
    eta: mi.Float
    power: mi.Float


class Closure:
    def __init__(self, hit: Any, albedo: mi.Float) -> None:
        self.albedo = albedo
        self.normal = dr.mulsign(hit.ns, dr.dot(hit.n, hit.wi))
        self.emission, self.has_delta, self.is_diffuse = mi.Float(0), mi.Bool(False), mi.Bool(True)

    def eval(self, wo: mi.Vector3f) -> tuple[mi.Float, mi.Float]:
        pdf = dr.maximum(dr.dot(self.normal, wo), 0) * dr.inv_pi
        return self.albedo * pdf, pdf

    def sample(self, u1: mi.Float, u2: mi.Point2f) -> Scatter:
        wo = dr.normalize(self.normal + 0.9999 * mi.warp.square_to_uniform_sphere(u2))
        no = mi.Bool(False)
        return Scatter(wo, self.albedo, self.eval(wo)[1], no, no, mi.Float(1), mi.Float(0))


class Shading:
    has_delta = has_transparency = has_emission = has_world = False

    def __init__(self, library: Any, meshes: Any, batches: Any, origin: Any, previous: Any = None) -> None:
        self.albedos = mi.Float([*library.albedos, 0, 0])

    def at(self, hit: Any, active: mi.Bool) -> Closure:
        return Closure(hit, dr.gather(mi.Float, self.albedos, hit.material, active))

    def transparency(self, hit: Any, active: mi.Bool) -> mi.Float:
        return mi.Float(0)

    def world(self, direction: mi.Vector3f, active: mi.Bool) -> mi.Float:
        return mi.Float(0)
