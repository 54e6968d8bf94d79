"""Show the parameters, materials and quantities of a study; or a generator or a material."""

import argparse
import inspect
from typing import TYPE_CHECKING, Any

from multiphys.cli.tables import print_table
from multiphys.errors import unknown_name
from multiphys.progress import console
from multiphys.units import show

if TYPE_CHECKING:
    from multiphys.inputs import Inputs
    from multiphys.materials.material import Material


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="STUDY", help="a name from `multiphys list`")


def main(options: argparse.Namespace) -> None:
    from multiphys import geometry, studies
    from multiphys.materials.library import LIBRARY
    from multiphys.materials.material import Material

    name, generators = options.name, geometry.generators()
    if name in studies.MODULES:
        study = studies.load(name)
        console.print(f"{name}: {study.description}\n")
        _print_inputs(study.inputs)
        _print_materials(dict(study.materials))
        print_table(
            ["quantity", "unit", ""], [(n, *about) for n, about in study.quantities.items()]
        )
    elif name in generators:
        console.print(f"{name}: {inspect.cleandoc(generators[name].__doc__)}\n")
        _print_inputs(generators[name])
    elif name in LIBRARY:
        _print_materials({name: Material(library=name)})
    else:
        raise unknown_name("study", name, [*studies.MODULES, *generators, *LIBRARY])


def _text(value: Any, unit: str) -> str:
    if isinstance(value, tuple):
        return ", ".join(_text(item, unit) for item in value)
    if isinstance(value, bool):
        return str(value).lower()
    return show(value, unit, 6) if isinstance(value, float) else "" if value is None else str(value)


def _print_inputs(inputs: type["Inputs"]) -> None:
    from multiphys.inputs import origin_of, unit_of

    rows = [
        (name, _text(field.default, unit_of(field)), field.description or "", origin_of(field))
        for name, field in inputs.model_fields.items()
    ]
    print_table(["parameter", "default", "", "origin"], rows)


def _print_materials(materials: dict[str, "Material"]) -> None:
    from multiphys.inputs import unit_of

    rows = []
    for role, material in materials.items():
        valid = material.valid_temperature
        holds = f"; holds from {valid[0]:g} to {valid[1]:g} K" if valid else ""
        rows.append((role, material.library or "", material.source + holds))
        for name in material.properties():
            if (value := getattr(material, name)) is not None and (
                name != "pressure" or material.coolprop
            ):
                unit = unit_of(type(material).model_fields[name])
                rows.append((f"{role}.{name}", _text(value, unit), ""))
    if rows:
        print_table(["material", "default", "source"], rows)
