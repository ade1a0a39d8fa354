"""Build a scene and render it in the Blender program, with the extension installed:

blender --background --python-exit-code 1 --python examples/background.py -- out/background
"""

import sys
from pathlib import Path

import bpy

folder = Path(sys.argv[sys.argv.index("--") + 1] if "--" in sys.argv else "out/background").resolve()

bpy.ops.wm.read_homefile(use_empty=True)
scene = bpy.context.scene
bpy.ops.object.camera_add()  # it looks down
scene.camera = bpy.context.object

# A cube that comes closer at 2 m/s.
bpy.ops.mesh.primitive_cube_add()
cube = bpy.context.object
for frame in range(-2, 8):
    cube.location.z = -6 + 2 * frame / scene.render.fps
    cube.keyframe_insert("location", frame=frame)

scene.camera.data.dtof.frequency_mhz = 74
scene.dtof.samples = 32
scene.frame_end = 4
scene.render.resolution_x, scene.render.resolution_y = 160, 120
scene.render.filepath = str(folder / "frame_")

bpy.ops.dtof.render(animation=True)
