"""The colour bar over the Image Editor."""

import numpy as np

from ..dtof_blender.blender.viewer import Scale
from ..dtof_blender.sensor.colours import to_srgb

_LEFT, _BOTTOM, _WIDTH = 28, 44, 320  # of the bar, in pixels at an interface scale of 1
_STEPS = 64


def draw(scale: Scale, title: str, ui_scale: float) -> None:
    import blf  # these need a window
    import gpu
    from gpu_extras.batch import batch_for_shader

    def band(edges: np.ndarray, bottom: float, top: float, colours: np.ndarray) -> None:
        corners = [(x * ui_scale, y * ui_scale, 0) for x in edges for y in (bottom, top)]
        rgba = [(*colour, 1) for colour in np.repeat(colours, 2, axis=0)]
        shader = gpu.shader.from_builtin("SMOOTH_COLOR")
        batch_for_shader(shader, "TRI_STRIP", {"pos": corners, "color": rgba}).draw(shader)

    def text(words: str, share: float, y: float) -> None:
        x = (_LEFT + share * _WIDTH) * ui_scale - share * blf.dimensions(0, words)[0]
        blf.position(0, x, y * ui_scale, 0)
        blf.draw(0, words)

    shares = np.linspace(0, 1, _STEPS + 1)
    values = scale.low + shares * (scale.limit - scale.low)
    band(np.array([_LEFT - 12, _LEFT + _WIDTH + 12]), _BOTTOM - 28, _BOTTOM + 44, np.full((2, 3), 0.1))
    band(_LEFT + shares * _WIDTH, _BOTTOM, _BOTTOM + 14, to_srgb(scale.colours(values)) / 255)

    blf.size(0, 12 * ui_scale)
    blf.color(0, 0.92, 0.92, 0.92, 1)
    unit = scale.spec.unit
    text(title, 0, _BOTTOM + 23)
    text(unit, 1, _BOTTOM + 23)
    radial = unit == "m/s" and scale.spec.signed and scale.spec.channels == "X"
    text(f"{scale.low:g}" + " approaching" * radial, 0, _BOTTOM - 18)
    text(f"{values[_STEPS // 2]:g}", 0.5, _BOTTOM - 18)
    text("receding " * radial + f"{scale.limit:g}", 1, _BOTTOM - 18)
