"""A .blend named on the command line."""

from __future__ import annotations

import argparse
import contextlib
import ctypes
import os
import shutil
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NoReturn

from ..api import require_blender
from ..errors import DopplerToFError
from ..files import naming
from ..job import Shot
from ..worker import stop_shared_worker

_SIGNATURES = (b"BLENDER", b"\x1f\x8b", b"\x28\xb5\x2f\xfd")  # plain, gzip, Zstandard


class BlendFile:
    """The frames of the scene that the arguments name."""

    def __init__(self, args: argparse.Namespace, overrides: dict[str, Any]) -> None:
        with naming(args.source):
            if args.source.exists() and not args.source.is_file():
                raise DopplerToFError("it is not a file")
            with args.source.open("rb") as file:
                if not file.read(8).startswith(_SIGNATURES):
                    raise DopplerToFError("it is not a .blend file")
        self._console = (
            contextlib.nullcontext if args.allow_scripts or os.environ.get("DTOF_DEBUG") else _silence
        )
        with self._console():
            require_blender()
            from ..blender import job, job_file

            scene = job_file.open_scene(args.source, args.scene, args.allow_scripts)
        self._source = job.SceneSource(scene, overrides, args.view_layer)
        self._warnings = job_file.file_warnings()
        self._blocked = ""
        self.frames = self._source.frames

    def export(self, number: int) -> dict[str, Shot]:
        from ..blender.job_file import blocked_script

        with self._console():
            shots = self._source.export(number)
        # A driver is refused only once it is evaluated.
        if not self._blocked and (blocked := blocked_script()):
            self._blocked = blocked
            self._warnings.append(
                f"Scripts and Python drivers in the file did not run ({blocked}), so what they move stays "
                "still. If you trust the file, pass --allow-scripts"
            )
        return {
            name: replace(shot, frame=replace(shot.frame, warnings=(*self._warnings, *shot.frame.warnings)))
            for name, shot in shots.items()
        }


def exit_now(status: int) -> NoReturn:
    """End the process without Blender's own shutdown, which can hang or crash."""
    stop_shared_worker()
    with contextlib.suppress(OSError, ImportError):
        from ..blender.job_file import temporary_folder

        if temporary_folder().name.startswith("blender_"):
            shutil.rmtree(temporary_folder(), ignore_errors=True)
        _flush()
    os._exit(status)


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """Drop what Blender prints. Whatever matters comes back as an error or a warning."""
    _flush()
    saved = {number: os.dup(number) for number in (1, 2)}
    try:
        with open(os.devnull, "wb") as nowhere:
            for number in saved:
                os.dup2(nowhere.fileno(), number)
        yield
    finally:
        _flush()
        for number, copy in saved.items():
            os.dup2(copy, number)
            os.close(copy)


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
