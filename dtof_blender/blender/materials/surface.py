"""What nodes can know of the point being shaded. Lengths are in Blender's units, as nodes expect."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from .expressions import (
    Keyed,
    Scalar,
    Vector,
    absolute,
    cross,
    divide,
    dot,
    length,
    mix,
    normalize,
    outputs,
    sign,
)

BUMP_STEP = 1e-3  # metres between the heights that give a bump's slope


@dataclass(frozen=True)
class Affine:
    """A transform of space."""

    rows: tuple[Vector, ...]
    offset: Vector

    @classmethod
    def keyed(cls, matrix: Any) -> Affine:
        rows = [[Keyed(value) for value in row] for row in matrix][:3]
        return cls(tuple(Vector(*row[:3]) for row in rows), Vector(*(row[3] for row in rows)))

    def direction(self, vector: Vector) -> Vector:
        return Vector(*(dot(row, vector) for row in self.rows))

    def point(self, vector: Vector) -> Vector:
        return self.direction(vector) + self.offset

    def normal(self, vector: Vector) -> Vector:
        return normalize(Vector(*(dot(column, vector) for column in self._inverse_columns())))

    def inverse(self) -> Affine:
        rows = tuple(Vector(*row) for row in zip(*self._inverse_columns(), strict=True))
        return Affine(rows, -Vector(*(dot(row, self.offset) for row in rows)))

    def _inverse_columns(self) -> list[Vector]:
        a, b, c = self.rows
        scale = divide(1.0, dot(a, cross(b, c)))
        return [cross(b, c) * scale, cross(c, a) * scale, cross(a, b) * scale]


def _vector(operation: str) -> Vector:
    return Vector(*outputs(operation, 3))


@dataclass(frozen=True, eq=False)
class Surface:
    """The hit, or a point a small step from it in the plane of its triangle."""

    unit: float  # metres in one of Blender's units
    shift: tuple[Scalar, Scalar] = (0.0, 0.0)  # along the triangle's two edges, as shares of them
    bumped: Vector | None = None  # the normal after the material's Displacement

    is_world = False

    @property
    def incoming(self) -> Vector:
        return _vector("incoming")

    @property
    def normal(self) -> Vector:
        """The shading normal, on the side of the ray."""
        return self.bumped or _vector("normal")

    @property
    def true_normal(self) -> Vector:
        return _vector("true_normal")

    @property
    def backfacing(self) -> Scalar:
        return outputs("true_normal", 4)[3]

    @property
    def edges(self) -> tuple[Vector, Vector]:
        return _vector("edge1") / self.unit, _vector("edge2") / self.unit

    @property
    def barycentric(self) -> tuple[Scalar, Scalar]:
        """On a back face the shift is reversed, as in Cycles, so that a mapped bump is a dent from behind."""
        return self._shifted(1 - 2 * self.backfacing)

    def _shifted(self, side: Scalar) -> tuple[Scalar, Scalar]:
        return outputs("edge1", 4)[3] + self.shift[0] * side, outputs("edge2", 4)[3] + self.shift[1] * side

    @property
    def position(self) -> Vector:
        edge1, edge2 = self.edges
        return _vector("position") / self.unit + edge1 * self.shift[0] + edge2 * self.shift[1]

    @property
    def generated(self) -> Vector:
        return self.attribute("generated")[0]

    @property
    def object_position(self) -> Vector:
        return self.attribute("position", self._shifted(1.0))[0]

    @property
    def object_normal(self) -> Vector:
        (a, b, c), normal = self.to_world.rows, self.normal
        return normalize(a * normal.x + b * normal.y + c * normal.z)

    @property
    def to_world(self) -> Affine:
        rows = [self.property_of_instance(f"to_world:{axis}") for axis in range(3)]
        return Affine(tuple(row / self.unit for row, _ in rows), Vector(*(w for _, w in rows)) / self.unit)

    def attribute(self, name: str, at: tuple[Scalar, Scalar] | None = None) -> tuple[Vector, Scalar]:
        """A vector and an alpha, by a name that attributes.py knows."""
        *vector, alpha = outputs("attribute", 4, *(at or self.barycentric), source=name)
        return Vector(*vector), alpha

    def property_of_instance(self, name: str) -> tuple[Vector, Scalar]:
        *vector, alpha = outputs("property", 4, source=name)
        return Vector(*vector), alpha

    def uv_tangents(self, uv_map: str) -> tuple[Vector, Vector]:
        """The directions in which u and v rise. They come from the triangle's edges, so they move with it."""
        corner, *others = (
            self.attribute(f"uv:{uv_map}", at)[0] for at in ((0.0, 0.0), (1.0, 0.0), (0.0, 1.0))
        )
        (d1, d2), (edge1, edge2) = (other - corner for other in others), self.edges
        turn = sign(d1.x * d2.y - d2.x * d1.y)
        return (edge1 * d2.y - edge2 * d1.y) * turn, (edge2 * d1.x - edge1 * d2.x) * turn

    def flattened(self, tangent: Vector) -> Vector:
        """A unit tangent, made square to the shading normal."""
        return normalize(tangent - self.normal * dot(self.normal, tangent))

    def radial_tangent(self, axis: Vector) -> Vector:
        return self.flattened(self.to_world.normal(cross(axis, self.generated - 0.5)))

    def bump(self, height: Any, normal: Vector, strength: Scalar = 1.0) -> Vector:
        """A normal tilted by the slope of `height(surface)` (Mikkelsen 2010)."""
        step, (edge1, edge2) = BUMP_STEP / self.unit, self.edges
        lean = divide(dot(edge1, edge2), dot(edge1, edge1))
        along, across = divide(step, length(edge1)), divide(step, length(edge2 - edge1 * lean))
        u, v = self.shift
        rise_x, rise_y = (
            height(replace(self, shift=shift)) - height(self)
            for shift in ((u + along, v), (u - lean * across, v + across))
        )
        x, y = edge1 * along, (edge2 - edge1 * lean) * across
        area = dot(x, cross(y, normal))
        slope = cross(y, normal) * rise_x + cross(normal, x) * rise_y
        tilted = normalize((normal * absolute(area) - slope * sign(area)) / step**2)
        return normalize(mix(normal, tilted, strength))


class Sky(Surface):
    """A direction of the world, which has no triangle and belongs to no object."""

    is_world = True

    @property
    def position(self) -> Vector:
        return -self.incoming

    generated = object_position = position

    @property
    def edges(self) -> tuple[Vector, Vector]:
        return Vector.grey(0.0), Vector.grey(0.0)

    @property
    def barycentric(self) -> tuple[Scalar, Scalar]:
        return 0.0, 0.0

    def attribute(self, name: str, at: tuple[Scalar, Scalar] | None = None) -> tuple[Vector, Scalar]:
        return Vector.grey(0.0), 0.0

    def property_of_instance(self, name: str) -> tuple[Vector, Scalar]:
        return Vector(*(self.unit * (name == f"to_world:{axis}") for axis in range(3))), 0.0
