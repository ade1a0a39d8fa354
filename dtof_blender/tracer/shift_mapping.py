"""Temporal shift mappings: how a path is carried to another time (the paper's section 5).

Random replay needs no code here: it is the same random numbers at another instant. Reconnection traces a path
and its partner in step, and weighs the two against each other by multiple importance sampling.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import drjit as dr
import mitsuba as mi

from .lighting import Vertex
from .shading import Closure
from .stage import Instant
from .walker import Walker


@dataclass(frozen=True)
class Reconnection:
    """Path reconnection: the partner's next vertex is the primal's, moved along with its triangle.

    A mirror or clear glass cannot be reconnected from, so there the partner is replayed. A step whose inverse
    would not lead back to the primal ends the partner; the primal then counts in full, so there is no bias.
    """

    times: mi.Float  # N_t. The primal is paired with each of the others in turn.

    def can_leave(self, closure: Closure) -> mi.Bool:
        return ~closure.has_delta

    def can_reach(self, instant: Instant, walker: Walker) -> mi.Bool:
        return walker.active & walker.found.valid

    def weights(self, ratio: mi.Float) -> list[mi.Float]:
        """Of primal and partner, given the partner's density, Jacobian included, over the primal's.

        For a pair this is twice the balance heuristic; for more times, its pairwise form.
        """
        return [self.times / (self.times - 1) - 2 * ratio / (1 + ratio), 2 / (1 + ratio)]

    def jacobian(self, start: Vertex, primal: Walker, shifted: Vertex, to_target: mi.Vector3f) -> mi.Float:
        """The triangle's solid angle from the partner's vertex, over that from the primal's."""

        def solid_angle(vertex: Vertex, direction: mi.Vector3f, distance: mi.Float) -> mi.Float:
            _, edge1, edge2 = vertex.instant.slice.triangle(primal.found.triangle, primal.found.valid)
            return dr.abs(dr.dot(dr.cross(edge1, edge2), direction)) / (distance * distance)

        moved = solid_angle(shifted, dr.normalize(to_target), dr.norm(to_target))
        return moved / solid_angle(start, primal.ray.d, primal.found.t)

    def aim(
        self, vertices: list[Vertex], primal: Walker, replayed: Walker, allowed: mi.Bool
    ) -> tuple[Walker, mi.Bool, mi.Bool, mi.Float]:
        """Turn the partner's next ray towards the primal's next vertex, where the mapping says so.

        Also returns where it could have, where it did, and the factor on the ratio of densities.
        """
        start, shifted = vertices
        could = allowed & start.hit.valid & shifted.hit.valid
        could &= self.can_leave(start.closure) & self.can_leave(shifted.closure)
        did = could & self.can_reach(start.instant, primal)

        corner, edge1, edge2 = shifted.instant.slice.triangle(primal.found.triangle, did)
        target = corner + primal.found.uv.x * edge1 + primal.found.uv.y * edge2
        ray = shifted.spawn(target - shifted.hit.p)
        to_target = target - ray.o
        ray.d = dr.normalize(to_target)
        reflected, pdf = shifted.closure.eval(ray.d)
        scale = self.jacobian(start, primal, shifted, to_target) / primal.pdf
        reconnected = replace(
            replayed,
            active=(reflected > 0) & (pdf > 0) & dr.isfinite(scale),
            ray=ray,
            gap=dr.dot(ray.o - shifted.hit.p, ray.d),
            throughput=shifted.walker.throughput * reflected * scale,
            ior=primal.ior,
            pdf=pdf,
        )
        return dr.select(did, reconnected, replayed), could, did, dr.select(did, pdf * scale, 1)

    def is_reversible(
        self, instant: Instant, primal: Walker, partner: Walker, could: mi.Bool, did: mi.Bool
    ) -> mi.Bool:
        """Whether the partner, had it been the primal, would have taken the same step to the primal."""
        arrived = partner.active & partner.found.valid & (partner.found.triangle == primal.found.triangle)
        would = could & self.can_reach(instant, partner)
        return dr.select(did, arrived & would, ~would)


class Adaptive(Reconnection):
    """Reconnect only if both current vertices and the next one are diffuse, and replay otherwise."""

    def can_leave(self, closure: Closure) -> mi.Bool:
        return closure.is_diffuse

    def can_reach(self, instant: Instant, walker: Walker) -> mi.Bool:
        vertex = Vertex(instant, walker)
        return vertex.hit.valid & vertex.closure.is_diffuse


MAPPINGS = {"reconnect": Reconnection, "adaptive": Adaptive}
