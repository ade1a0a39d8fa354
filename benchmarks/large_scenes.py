"""A whole frame of a large scene against stock Mitsuba's render of it frozen, at 640x480 and 64 samples.

python benchmarks/large_scenes.py
"""

from __future__ import annotations

import sys
from typing import Any

import bpy
from measuring import frame_cost, stock_path, verdict

import dtof_blender

SAMPLES = 64


def stage(ground_quads: int) -> Any:
    """A camera, hilly ground and a wall."""
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene = bpy.context.scene
    scene.render.resolution_x, scene.render.resolution_y = 640, 480
    bpy.ops.object.camera_add(location=(0, -7, 2.5), rotation=(1.35, 0, 0))
    scene.camera = bpy.context.object
    bpy.ops.mesh.primitive_plane_add(size=14, location=(0, 4, 3), rotation=(1.5708, 0, 0))
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=ground_quads, y_subdivisions=ground_quads, size=12)
    hills = bpy.context.object.modifiers.new("Hills", "DISPLACE")
    hills.texture, hills.strength = bpy.data.textures.new("Hills", "CLOUDS"), 0.3
    hills.texture.noise_scale = 0.6
    bpy.ops.object.modifier_apply(modifier="Hills")
    bpy.context.object.data.shade_smooth()
    return scene


def deforming_figure() -> Any:
    scene = stage(708)
    bpy.ops.mesh.primitive_uv_sphere_add(segments=316, ring_count=160, location=(0, -1, 1.3))
    figure = bpy.context.object
    figure.scale = (0.7, 0.7, 1.1)
    figure.data.shade_smooth()
    wave = figure.modifiers.new("Wave", "WAVE")
    wave.use_normal, wave.height, wave.time_offset = True, 0.3, -50
    figure.driver_add("location", 1).driver.expression = "-1 - frame / 8"
    return scene


def moving_instances() -> Any:
    scene = stage(30)
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=99, y_subdivisions=99, size=7, location=(0, 0, 0.8))
    carrier = bpy.context.object
    carrier.modifiers.new("Wave", "WAVE").time_offset = -50
    carrier.driver_add("location", 1).driver.expression = "frame / 8"
    carrier.instance_type, carrier.show_instancer_for_render = "VERTS", False
    bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=2, radius=0.025)
    bpy.context.object.parent = carrier
    return scene


def main() -> bool:
    met = []
    for name, build in (
        ("1M still and 100k deforming triangles", deforming_figure),
        ("10,000 moving instances of 80 triangles", moving_instances),
    ):
        scene = build()
        stock = stock_path(scene, SAMPLES)()
        dtof_blender.render(scene, 1, samples=4)
        ours = frame_cost(scene, [2], samples=SAMPLES)
        print(
            f"{name}: {ours.wall:.1f} s ({ours.cpu:.1f} CPU), stock {stock.wall:.1f} s ({stock.cpu:.1f} CPU)"
        )
        ratio = max(ours.wall / stock.wall, ours.cpu / stock.cpu)
        met.append(verdict(f"{name}: frame over stock", ratio, "<= 2", ratio <= 2))
    return all(met)


if __name__ == "__main__":
    sys.exit(not main())
