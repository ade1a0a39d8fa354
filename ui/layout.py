"""What the panels share."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from ..dtof_blender.errors import DopplerToFError

_CHARACTER_PIXELS = 6.0
_MARGIN_PIXELS = 70


class Panel:
    """A panel of the Properties editor, under any engine. It draws a user's error in place of its rest."""

    bl_space_type = "PROPERTIES"
    bl_region_type = "WINDOW"

    def draw(self: Any, context: Any) -> None:
        self.layout.use_property_split = True
        self.layout.use_property_decorate = False
        try:
            self.fill(self.layout, context)
        except DopplerToFError as error:
            messages(self.layout, context, [str(error)], "CANCEL")


def fields(layout: Any, group: Any, *names: str, align: bool = False, heading: str = "") -> Any:
    """A column of properties. A number's unit goes inside its field, where a narrow editor keeps it."""
    column = layout.column(align=align, heading=heading)
    for name in names:
        described = group.bl_rna.properties[name]
        if described.type not in ("INT", "FLOAT"):
            column.prop(group, name)
            continue
        label, _, unit = described.name.removesuffix(")").partition(" (")
        split = column.split(factor=0.4, align=True)
        split.use_property_split = False
        left = split.row()
        left.alignment = "RIGHT"
        left.label(text=label + " ")
        split.prop(group, name, text=unit)
    return column


def readout(layout: Any, rows: Mapping[str, str]) -> None:
    """Values that follow from the settings."""
    column = layout.box().column(align=True)
    for label, value in rows.items():
        row = column.row()
        row.label(text=label)
        right = row.row()
        right.alignment = "RIGHT"
        right.label(text=value, translate=False)


def messages(layout: Any, context: Any, texts: Iterable[str], icon: str = "ERROR") -> None:
    """Labels do not wrap by themselves."""
    pixels = getattr(context.region, "width", 400) / (context.preferences.system.ui_scale or 1)
    for text in texts:
        column = layout.column(align=True)
        column.scale_y = 0.8
        lines = textwrap.wrap(text, max(20, int((pixels - _MARGIN_PIXELS) / _CHARACTER_PIXELS)))
        for number, line in enumerate(lines):
            column.label(text=line, icon="BLANK1" if number else icon, translate=False)


def redraw(context: Any) -> None:
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            area.tag_redraw()
