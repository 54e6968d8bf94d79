"""Meshes with named regions and boundaries, from Gmsh scripts or from users' files."""
