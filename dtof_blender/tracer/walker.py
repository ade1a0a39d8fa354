"""The state of a path under construction."""

from __future__ import annotations

from dataclasses import dataclass

import mitsuba as mi

from .beam import Beam
from .geometry import Intersection


@dataclass
class Walker:
    """A path that has just traced a ray. A path and its shifted partner are two walkers in step."""

    active: mi.Bool
    ray: mi.Ray3f
    found: Intersection
    gap: mi.Float  # from the last vertex to the ray's origin, along the ray
    throughput: mi.Float
    length: mi.Float  # optical, from the pinhole to the last vertex
    ior: mi.Float  # of the medium that the ray is in
    bounces: mi.UInt32  # so far; passing a transparent surface is none
    pdf: mi.Float  # of the ray's direction; 0 if light sampling could not have found it
    since_bounce: mi.Float  # distance from the last bounce to the last vertex, past transparent surfaces
    beam: Beam | None


@dataclass
class Return:
    """Light that comes back along one path: all that the film is told."""

    radiance: mi.Float
    length: mi.Float
