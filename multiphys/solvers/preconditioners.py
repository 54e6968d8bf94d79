"""The PETSc set-up of the factorisation and of multigrid.

Each field gets a cycle that first drops from its own degree to degree 1, where algebraic
multigrid works well. Velocity and pressure get an incomplete factorisation together.
Coupled fields are swept one after another (block Gauss-Seidel).
"""

from collections import defaultdict
from typing import Any

from mpi4py import MPI  # noqa: F401

import numpy as np
from petsc4py import PETSc

from multiphys.solvers.problem import Block, Problem

_ALGEBRAIC = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.02,
    "pc_gamg_coarse_eq_limit": 1000,
    "pc_gamg_reuse_interpolation": True,
}
_SMOOTHER = {"ksp_type": "chebyshev", "ksp_max_it": 2, "pc_type": "jacobi"}
# PETSc takes a pivot below 1e-14 for zero, whatever its unit.
_ILU = {"sub_pc_type": "ilu", "sub_pc_factor_zeropivot": 1e-200}
# Where a flow carries the field, the smoother must follow it, and smoothed aggregates would not.
_SWEEP = {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "bjacobi"} | _ILU
_UNSMOOTHED = {"pc_gamg_agg_nsmooths": 0}
# Pressures come last, so elimination fills their block with an approximate Schur complement.
_INCOMPLETE = {"pc_type": "bjacobi"} | _ILU


def _under(prefix: str, options: dict[str, Any]) -> dict[str, Any]:
    return {prefix + name: value for name, value in options.items()}


def factorisation(symmetric: bool) -> dict[str, Any]:
    """Return the options of a direct solver."""
    options = {"ksp_type": "preonly", "pc_type": "cholesky" if symmetric else "lu"}
    if not PETSc.Sys.hasExternalPackage("mumps"):
        return options | {"pc_type": "lu"}
    return options | {"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 30}


def _splits(problem: Problem) -> dict[str, list[Block]]:
    """Group the blocks that one preconditioner treats: all of a flow, and all that it carries."""
    splits = defaultdict(list)
    for block in problem.blocks:
        splits[block.name if block.nature == "diffusion" else block.nature].append(block)
    return splits


def _cycle(blocks: list[Block]) -> dict[str, Any]:
    if blocks[0].nature == "flow" or len(blocks) > 1:
        return _INCOMPLETE
    smoother, algebraic = _SMOOTHER, _ALGEBRAIC
    if blocks[0].nature == "transport":
        smoother, algebraic = _SWEEP, _ALGEBRAIC | _UNSMOOTHED | _under("mg_levels_", _SWEEP)
    if blocks[0].from_linear is None:
        return algebraic
    return (
        {"pc_type": "mg", "pc_mg_levels": 2, "pc_mg_galerkin": "both"}
        | _under("mg_levels_", smoother)
        | _under("mg_coarse_", {"ksp_type": "preonly"} | algebraic)
    )


def multigrid_options(problem: Problem) -> dict[str, Any]:
    """Return the options of the preconditioner; `attach_multigrid` completes it."""
    splits = _splits(problem)
    if len(splits) == 1:
        return _cycle(*splits.values())
    options: dict[str, Any] = {"pc_type": "fieldsplit", "pc_fieldsplit_type": "multiplicative"}
    for name, blocks in splits.items():
        options |= _under(f"fieldsplit_{name}_", {"ksp_type": "preonly"} | _cycle(blocks))
    return options


def attach_multigrid(preconditioner: PETSc.PC, problem: Problem) -> None:
    """Give the preconditioner its fields and their interpolations from degree 1."""
    cycles, splits = [preconditioner], _splits(problem)
    if len(splits) > 1:
        first = problem.matrix.getOwnershipRange()[0]
        for name, blocks in splits.items():
            rows = first + np.r_[tuple(block.entries for block in blocks)]
            entries = PETSc.IS().createGeneral(rows.astype(PETSc.IntType), comm=problem.comm)
            preconditioner.setFieldSplitIS((name, entries))
        preconditioner.setUp()
        cycles = [ksp.getPC() for ksp in preconditioner.getFieldSplitSubKSP()]
    for cycle, (block, *_) in zip(cycles, splits.values(), strict=True):
        if block.from_linear is not None and cycle.getType() == "mg":
            rows, owned_columns = block.from_linear()
            sizes = (rows.shape[0], None), (owned_columns, rows.shape[1])
            csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
            matrix = PETSc.Mat().createAIJ(sizes, csr=csr, comm=problem.comm)
            cycle.setMGInterpolation(1, matrix)
            matrix.destroy()
