"""Draws `cold_plate.step`: a U-shaped bore in a plate, under a chip. Lengths are in mm."""

import math
from pathlib import Path

import gmsh

gmsh.initialize()
occ = gmsh.model.occ
legs = [(3, occ.addCylinder(0, y, 4, 28, 0, 0, 2)) for y in (6, 18)]
bend = [(3, occ.addTorus(0, 0, 0, 6, 2, angle=math.pi))]
occ.rotate(bend, 0, 0, 0, 0, 0, 1, -math.pi / 2)
occ.translate(bend, 28, 12, 4)
coolant, _ = occ.fuse(legs, bend)
occ.cut([(3, occ.addBox(0, 0, 0, 40, 24, 8))], coolant, removeTool=False)
occ.addBox(14, 6, 8, 12, 12, 1)
occ.synchronize()
gmsh.write(str(Path(__file__).with_suffix(".step")))
gmsh.finalize()
