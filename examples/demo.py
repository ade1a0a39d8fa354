"""What `make demo` runs: build a scene, save it, render it with `dtof`, and make a contact sheet."""

import argparse
import sys
from pathlib import Path

import bpy
import demo_scene

from dtof_blender import cli
from dtof_blender.blender import properties

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path)
folder = parser.parse_args().folder
folder.mkdir(parents=True, exist_ok=True)
blend = folder / "demo.blend"

properties.ensure_registered()
scene = demo_scene.build()
scene.camera.data.dtof.frequency_mhz = 100
scene.dtof.samples = 128
scene.view_layers[0].dtof.velocity_scale = 3
scene.render.filepath = "//render/"
bpy.ops.wm.save_as_mainfile(filepath=str(blend.resolve()))

for command in (["render", blend, "-o", folder], ["preview", folder, "-o", folder / "demo.gif"]):
    print("dtof", *command, flush=True)
    if status := cli.main([str(word) for word in command]):
        sys.exit(status)
