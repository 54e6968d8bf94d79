"""The materials of the finite-element studies of the microcooler."""

from multiphys.materials.material import Material

MATERIALS = {
    "fluid": Material(library="air", pressure=2e5),
    "solid": Material(
        library="silicon",
        thermal_conductivity=163.0,
        source="conductivity: stated, Guo (2014), Appendix F; the rest: the library's",
    ),
}
