"""Show the fields of a run in pyvista, or write pictures of them where there is no display."""

import argparse
import os
import sys
from pathlib import Path

from multiphys.errors import InputError
from multiphys.launcher import is_first_rank
from multiphys.progress import console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="the folder of a run")
    add("--point", type=int, help="the point of a sweep, from 1; by default the last")
    add("--field", help="such as temperature or mesh; by default the first, or all when saving")
    add("--step", type=int, help="the saved time of a transient, from 1; by default the last")
    add("--sections", action="store_true", help="show sections of a 3D model")
    add("--save", action="store_true", help="write pictures into DIR/pictures, with no window")


def main(options: argparse.Namespace) -> None:
    from multiphys.results import pictures, record

    points = record.load(options.folder)["points"]
    with_fields = [number for number, point in enumerate(points, start=1) if point.get("fields")]
    if not with_fields:
        raise InputError(f"the run in {str(options.folder)!r} has no fields")
    number = with_fields[-1] if options.point is None else options.point
    if number not in with_fields:
        raise InputError(
            f"point {number} has no fields; choose from {', '.join(map(str, with_fields))}"
        )
    fields = points[number - 1]["fields"]
    if options.step is not None and not 1 <= options.step <= len(fields["times"]):
        raise InputError(f"--step must be from 1 to {len(fields['times'])}")
    step = options.step - 1 if options.step else -1
    if not is_first_rank():
        return
    display = sys.platform != "linux" or os.environ.get("DISPLAY")
    if options.save or not display:
        names = [options.field] if options.field else None
        for picture in pictures.draw_fields(options.folder, number, names, step, options.sections):
            console.print(str(picture))
        return
    from multiphys.results.scenes import Scenes

    scenes = Scenes(options.folder, fields, step)
    name = options.field or scenes.names[0]
    scenes.plotter(name, options.sections and not scenes.flat, off_screen=False).show(
        title="multiphys"
    )
