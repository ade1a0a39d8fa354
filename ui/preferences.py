"""The preferences: what belongs to the machine."""

from typing import Any

import bpy

from ..dtof_blender.blender.session import ADDON
from ..dtof_blender.settings import DEVICES
from .layout import fields, messages

report_lines: list[str] = []


class DTOF_preferences(bpy.types.AddonPreferences):
    bl_idname = ADDON

    device: bpy.props.EnumProperty(
        name="Device",
        description="Where to trace scenes whose own device is Auto",
        items=[(choice.name, choice.label, choice.help, choice.number) for choice in DEVICES],
    )
    llvm_path: bpy.props.StringProperty(
        name="LLVM Path",
        description="The LLVM library for tracing on the CPU, or its folder. Empty searches the usual places",
        subtype="FILE_PATH",
    )
    threads: bpy.props.IntProperty(
        name="Threads", description="For tracing on the CPU; 0 is all cores", min=0, max=1024
    )

    def draw(self, context: Any) -> None:
        self.layout.use_property_split = True
        fields(self.layout, self, "device", "llvm_path", "threads")
        row = self.layout.row()
        row.operator("dtof.diagnose", icon="SYSTEM")
        row.operator("dtof.copy_report", icon="COPYDOWN")
        if report_lines:
            messages(self.layout.box(), context, report_lines, "DOT")


CLASSES = (DTOF_preferences,)
