"""The demo's scene: in a yard, a walker comes closer, a ball rolls away, a sign turns and a banner ripples.

It needs only Blender. At frame 12 the walker is 5 m from the camera.
"""

import math

import bpy

FRAMES = 24
FPS = 24
WALKING_SPEED = 1.4  # m/s


def build():
    """Replace the open file with the scene."""
    bpy.ops.wm.read_homefile(use_empty=True)
    scene = bpy.context.scene
    scene.frame_start, scene.frame_end, scene.render.fps = 1, FRAMES, FPS
    scene.render.resolution_x, scene.render.resolution_y = 256, 192

    bpy.ops.object.camera_add(location=(0, 0, 1.2), rotation=(math.radians(88), 0, 0))
    scene.camera = bpy.context.object
    scene.camera.data.lens = 42
    bpy.ops.object.light_add(type="SUN", location=(0, 0, 4), rotation=(math.radians(55), 0, math.radians(20)))
    bpy.context.object.data.energy = 3

    box("Ground", (0, 5, -0.05), (14, 12, 0.1), paint("Asphalt", 0.12, 0.12, 0.12))
    box("Wall", (0, 9, 1.25), (14, 0.2, 2.5), paint("Brick", 0.42, 0.3, 0.24))
    add_walker()
    add_ball()
    add_sign()
    add_banner()
    scene.frame_set(12)
    return scene


def add_walker():
    clothes = paint("Clothes", 0.45, 0.5, 0.6)
    body = ellipsoid("Walker", (0, 0, 1.2), (0.22, 0.14, 0.38), clothes)
    animate(body, "location", lambda time: (-0.15, 5.14 - WALKING_SPEED * (time - 11 / FPS), 1.2))
    ellipsoid("Head", (0, 0, 0.48), (0.1, 0.11, 0.13), clothes).parent = body
    for side in (-1, 1):
        add_limb("Leg", body, (0.1 * side, 0, -0.25), (0.09, 0.09, 0.48), 0.35 * side)
        add_limb("Arm", body, (0.26 * side, 0, 0.27), (0.055, 0.06, 0.36), -0.4 * side)


def add_limb(name, body, joint, radii, swing):
    limb = ellipsoid(name, joint, radii, body.active_material)
    for vertex in limb.data.vertices:
        vertex.co.z -= radii[2]  # so that it hangs from its joint
    limb.parent = body
    animate(limb, "rotation_euler", lambda time: (swing * math.sin(2 * math.pi * time), 0, 0))


def add_ball():
    ball = ellipsoid("Ball", (0, 0, 0), (0.3, 0.3, 0.3), paint("Rubber", 0.8, 0.5, 0.1))
    animate(ball, "location", lambda time: (0.8, 3.6 + 2.2 * time, 0.3))
    animate(ball, "rotation_euler", lambda time: (-2.2 * time / 0.3, 0, 0))


def add_sign():
    enamel = paint("Enamel", 0.7, 0.7, 0.7)
    box("Post", (-1.5, 5.5, 0.5), (0.06, 0.06, 1.0), enamel)
    sign = box("Sign", (-1.5, 5.5, 1.5), (1.1, 0.04, 1.0), enamel)
    animate(sign, "rotation_euler", lambda time: (0, 0, 0.55 * math.sin(2 * math.pi * time) + 0.25))


def add_banner():
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=48, y_subdivisions=4, size=1.4, location=(1.55, 6.5, 1.7))
    banner = finish("Banner", paint("Cloth", 0.75, 0.75, 0.7))
    banner.rotation_euler.x = math.pi / 2
    bpy.ops.object.shade_smooth()
    # A wave that runs along the cloth is the sum of two that stand, a quarter of a period apart.
    banner.shape_key_add(name="Flat")
    for phase in (0, math.pi / 2):
        key = banner.shape_key_add(from_mix=False)
        key.slider_min = -1
        for point in key.data:
            point.co.z = 0.1 * math.sin(2 * math.pi * point.co.x / 1.1 + phase)
        animate(key, "value", lambda time, phase=phase: math.sin(4 * math.pi * time + phase))


def animate(owner, name, value_at):
    """Key a property at every frame, and beyond both ends so that it neither eases in nor out."""
    for frame in range(-2, FRAMES + 4):
        setattr(owner, name, value_at((frame - 1) / FPS))
        owner.keyframe_insert(name, frame=frame)


def box(name, location, size, material):
    bpy.ops.mesh.primitive_cube_add(size=1, location=location)
    return finish(name, material, size)


def ellipsoid(name, location, radii, material):
    bpy.ops.mesh.primitive_uv_sphere_add(location=location)
    bpy.ops.object.shade_smooth()
    return finish(name, material, radii)


def finish(name, material, scale=(1, 1, 1)):
    added = bpy.context.object
    added.name, added.scale = name, scale
    bpy.ops.object.transform_apply(location=False, rotation=False)
    added.data.materials.append(material)
    return added


def paint(name, *colour):
    material = bpy.data.materials.new(name)
    if material.node_tree is None:
        material.use_nodes = True
    tree = material.node_tree
    matte = tree.nodes.new("ShaderNodeBsdfDiffuse")
    matte.inputs["Color"].default_value = material.diffuse_color = (*colour, 1)
    tree.links.new(matte.outputs[0], tree.get_output_node("ALL").inputs["Surface"])
    return material
