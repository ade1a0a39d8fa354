"""Math, Vector Math, Map Range and Clamp."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from .. import expressions as x
from ..expressions import Vector, absolute, clamp, divide, dot, floor, less, maximum, minimum, select
from ..graph import Node, translates


def _exp(a: Any) -> Any:
    return x.power(math.e, clamp(a, -60.0, 60.0))


def _smooth_minimum(a: Any, b: Any, reach: Any) -> Any:
    near = divide(maximum(reach - absolute(a - b), 0.0), reach)
    return minimum(a, b) - near * near * near * reach / 6


def _refract(a: Vector, b: Vector, eta: Any) -> Vector:
    normal = x.normalize(b)
    cosine = dot(normal, a)
    square = 1 - eta * eta * (1 - cosine * cosine)
    return select(less(square, 0.0), 0.0, a * eta - normal * (eta * cosine + x.sqrt(square)))


# Each takes as many of the node's inputs as it has parameters. Those for numbers serve vectors too.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "ADD": lambda a, b: a + b,
    "SUBTRACT": lambda a, b: a - b,
    "MULTIPLY": lambda a, b: a * b,
    "DIVIDE": lambda a, b: divide(a, b),
    "MULTIPLY_ADD": lambda a, b, c: a * b + c,
    "POWER": lambda a, b: x.power(a, b),
    "LOGARITHM": lambda a, b: divide(x.log(a), x.log(b)),
    "SQRT": lambda a: x.sqrt(a),
    "INVERSE_SQRT": lambda a: divide(1.0, x.sqrt(a)),
    "ABSOLUTE": lambda a: absolute(a),
    "EXPONENT": _exp,
    "MINIMUM": lambda a, b: minimum(a, b),
    "MAXIMUM": lambda a, b: maximum(a, b),
    "LESS_THAN": lambda a, b: less(a, b),
    "GREATER_THAN": lambda a, b: less(b, a),
    "SIGN": x.sign,
    "COMPARE": lambda a, b, c: 1 - less(maximum(c, 2.0**-23), absolute(a - b)),
    "SMOOTH_MIN": _smooth_minimum,
    "SMOOTH_MAX": lambda a, b, c: -_smooth_minimum(-a, -b, c),
    "ROUND": lambda a: floor(a + 0.5),
    "FLOOR": lambda a: floor(a),
    "CEIL": lambda a: -floor(-a),
    "TRUNC": x.truncate,
    "FRACT": x.fraction,
    "FRACTION": x.fraction,
    "MODULO": lambda a, b: select(b, a - x.truncate(divide(a, b)) * b, 0.0),
    "FLOORED_MODULO": lambda a, b: select(b, a - floor(divide(a, b)) * b, 0.0),
    "WRAP": lambda a, high, low: low + x.fraction(divide(a - low, high - low)) * (high - low),
    "SNAP": lambda a, b: floor(divide(a, b)) * b,
    "PINGPONG": lambda a, b: absolute(x.fraction(divide(a - b, 2 * b)) * 2 * b - b),
    "SINE": lambda a: x.sin(a),
    "COSINE": lambda a: x.cos(a),
    "TANGENT": lambda a: divide(x.sin(a), x.cos(a)),
    "ARCSINE": lambda a: math.pi / 2 - x.acos(a),
    "ARCCOSINE": x.acos,
    "ARCTANGENT": lambda a: x.atan2(a, 1.0),
    "ARCTAN2": lambda a, b: x.atan2(a, b),
    "SINH": lambda a: (_exp(a) - _exp(-a)) / 2,
    "COSH": lambda a: (_exp(a) + _exp(-a)) / 2,
    "TANH": lambda a: 1 - 2 / (_exp(2 * a) + 1),
    "RADIANS": lambda a: a * (math.pi / 180),
    "DEGREES": lambda a: a * (180 / math.pi),
    "CROSS_PRODUCT": x.cross,
    "PROJECT": lambda a, b: b * divide(dot(a, b), dot(b, b)),
    "REFLECT": lambda a, b: a - b * (2 * divide(dot(a, b), dot(b, b))),
    "REFRACT": _refract,
    "FACEFORWARD": lambda a, b, c: select(less(dot(b, c), 0.0), a, -a),
    "DOT_PRODUCT": dot,
    "DISTANCE": lambda a, b: x.length(a - b),
    "LENGTH": x.length,
    "SCALE": lambda a, scale: a * scale,
    "NORMALIZE": x.normalize,
}


@translates("Math", "VectorMath")
def arithmetic(node: Node, output: str) -> Any:
    if (operation := OPERATIONS.get(node.data.operation)) is None:
        return None
    inputs = [socket.identifier for socket in node.data.inputs]
    count = operation.__code__.co_argcount
    if node.data.operation in ("SCALE", "REFRACT"):
        inputs[count - 1] = "Scale"
    result = operation(*(node[identifier] for identifier in inputs[:count]))
    return clamp(result) if getattr(node.data, "use_clamp", False) else result


def _between(value: Any, a: Any, b: Any) -> Any:
    return clamp(value, minimum(a, b), maximum(a, b))


@translates("Clamp")
def clamp_node(node: Node, output: str) -> Any:
    return (_between if node.data.clamp_type == "RANGE" else clamp)(node["Value"], node["Min"], node["Max"])


@translates("MapRange")
def map_range(node: Node, output: str) -> Any:
    def read(name: str) -> Any:
        return node[name.replace(" ", "_") + "_FLOAT3" if output == "Vector" else name]

    start, end, low, high = map(read, ("From Min", "From Max", "To Min", "To Max"))
    t = divide(node["Vector" if output == "Vector" else "Value"] - start, end - start)
    kind = node.data.interpolation_type
    if kind == "STEPPED":
        t = divide(floor(t * (read("Steps") + 1)), maximum(read("Steps"), 0.0))
    elif kind == "SMOOTHSTEP":
        t = x.smoothstep(t)
    elif kind == "SMOOTHERSTEP":
        t = clamp(t)
        t = t * t * t * (t * (6 * t - 15) + 10)
    return x.mix(low, high, clamp(t) if node.data.clamp else t)
