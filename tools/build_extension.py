"""Builds the extension's zips, one for each platform, with the wheels that pyproject.toml asks for."""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ("__init__.py", "operators/**/*.py", "ui/**/*.py", "dtof_blender/**/*.py", "LICENSE")
PYTHONS = ("3.11", "3.13")  # of Blender 4.2 to 5.0, and of 5.1 on
PLATFORMS = {  # Blender's name, and the wheel tags that it can load
    "linux-x64": ["manylinux_2_28_x86_64", "manylinux_2_27_x86_64", "manylinux2014_x86_64"],
    "windows-x64": ["win_amd64"],
    "macos-arm64": ["macosx_14_0_arm64"],
}


def fetch_wheels(platform: str) -> list[Path]:
    """Unmodified, and never NumPy, which Blender has. They are kept in wheels/ until the list changes."""
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    wanted = [requirement for requirement in dependencies if not requirement.startswith("numpy")]
    folder = ROOT / "wheels" / platform
    record = folder / "requirements.json"
    if not (record.exists() and json.loads(record.read_text()) == [wanted, list(PYTHONS)]):
        for stale in folder.glob("*"):
            stale.unlink()
        download = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--only-binary=:all:"]
        tags = [f"--platform={tag}" for tag in PLATFORMS[platform]]
        for python in PYTHONS:
            subprocess.run(
                [*download, *tags, f"--python-version={python}", "-d", folder, *wanted], check=True
            )
        record.write_text(json.dumps([wanted, PYTHONS]))
    return sorted(folder.glob("*.whl"))


def source_files() -> list[Path]:
    return sorted(path for pattern in SOURCES for path in ROOT.glob(pattern))


def manifest(platform: str, wheels: list[Path]) -> str:
    """The manifest, with the lists in place of its comment about them."""
    lists = {"platforms": [platform], "wheels": [f"./wheels/{wheel.name}" for wheel in wheels]}
    added = "\n".join(f"{key} = {json.dumps(value, indent=2)}" for key, value in lists.items())
    lines = (ROOT / "blender_manifest.toml").read_text().split("\n")
    return "\n".join(added if line.startswith("# `make extension`") else line for line in lines)


def build(platform: str, wheels: list[Path], folder: Path) -> Path:
    text = manifest(platform, wheels)
    about = tomllib.loads(text)
    folder.mkdir(exist_ok=True)
    path = folder / f"{about['id']}-{about['version']}-{platform.replace('-', '_')}.zip"
    draft = path.with_suffix(".part")
    with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        archive.writestr("blender_manifest.toml", text)
        for source in source_files():
            archive.write(source, source.relative_to(ROOT))
        for wheel in wheels:
            archive.write(wheel, f"wheels/{wheel.name}", zipfile.ZIP_STORED)
    return draft.replace(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platform", action="append", choices=PLATFORMS, help="default: all")
    for platform in parser.parse_args().platform or PLATFORMS:
        path = build(platform, fetch_wheels(platform), ROOT / "dist")
        print(f"{path.relative_to(ROOT)}: {path.stat().st_size / 1e6:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
