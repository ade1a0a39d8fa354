"""Only `blender/` imports Blender's modules, and only `tracer/` imports Mitsuba's."""

import ast
import subprocess
import sys

from running import ROOT, environment

import dtof_blender

PACKAGE = ROOT / "dtof_blender"
HOMES = dict.fromkeys(["bpy", "bpy_extras", "bmesh", "mathutils", "gpu"], "blender")
HOMES |= dict.fromkeys(["mitsuba", "drjit"], "tracer")
HOMES["dtof_blender"] = None  # inside the package imports are relative, since Blender renames it


def absolute_imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_each_heavy_module_is_imported_only_in_its_own_folder():
    found = {
        (path.relative_to(PACKAGE), module)
        for path in PACKAGE.rglob("*.py")
        for module in absolute_imports(path)
        if module in HOMES
    }
    assert {"bpy", "mitsuba"} <= {module for _, module in found}
    assert [(path, module) for path, module in found if path.parts[0] != HOMES[module]] == []


def test_the_public_names_and_the_command_load_neither_blender_nor_mitsuba():
    script = """
import sys
from dtof_blender import *
from dtof_blender import cli, doctor, worker
cli.build_parser()
print(sorted({"bpy", "mitsuba", "drjit", "distributed", "matplotlib"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], env=environment(), text=True) == "[]\n"


def test_the_manual_lists_every_public_name_command_and_flag():
    from dtof_blender import cli

    (commands,) = [action.choices for action in cli.build_parser()._actions if action.choices]
    flags = {
        action.option_strings[-1] for c in commands.values() for action in c._actions if action.option_strings
    }
    manual = (ROOT / "docs/scripting.md").read_text(encoding="utf-8")
    names = [*(f"`{name}" for name in dtof_blender.__all__), *(f"dtof {name}" for name in commands), *flags]
    assert [name for name in names if name not in manual] == []
