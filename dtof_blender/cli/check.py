"""`dtof check`: what a render would approximate or skip, without rendering."""

from __future__ import annotations

import argparse
from typing import Any

from ..sensor.estimators import cautions
from . import options
from .blend import BlendFile


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser("check", help="list what a render would approximate or skip")
    options.add_scene(parser, "a .blend file", "the scene's first")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    chosen = None if args.frames is None else options.parse_frames(args.frames)
    source = BlendFile(args, options.overrides(args))
    warnings: dict[str, None] = {}
    for number in chosen or source.frames[:1]:
        for layer, shot in source.export(number).items():
            frame = shot.frame
            rows, columns = frame.camera.shape
            total = sum(batch.triangle_count for batch in frame.batches)
            moving = sum(batch.triangle_count for batch in frame.batches if batch.moves)
            print(f"Frame {number}, {layer}: {columns}x{rows} pixels, {total:,} triangles, {moving:,} moving")
            warnings |= dict.fromkeys([*frame.warnings, *cautions(shot.settings)])
    for warning in warnings:
        print(f"Warning: {warning}")
    if not warnings:
        print("Nothing is approximated or skipped")
