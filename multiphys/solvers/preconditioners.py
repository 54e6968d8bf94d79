"""The PETSc set-up of the factorisation and of multigrid.

Each field gets a cycle that first drops from its own degree to degree 1, where algebraic
multigrid works well. Coupled fields are swept one after another (block Gauss-Seidel).
"""

from typing import Any

from mpi4py import MPI  # noqa: F401

from petsc4py import PETSc

from multiphys.solvers.problem import Block, Problem

_ALGEBRAIC = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.02,
    "pc_gamg_coarse_eq_limit": 1000,
    "pc_gamg_reuse_interpolation": True,
}
_SMOOTHER = {"ksp_type": "chebyshev", "ksp_max_it": 2, "pc_type": "jacobi"}


def _under(prefix: str, options: dict[str, Any]) -> dict[str, Any]:
    return {prefix + name: value for name, value in options.items()}


def factorisation(symmetric: bool) -> dict[str, Any]:
    """Return the options of a direct solver."""
    options = {"ksp_type": "preonly", "pc_type": "cholesky" if symmetric else "lu"}
    if not PETSc.Sys.hasExternalPackage("mumps"):
        return options | {"pc_type": "lu"}
    return options | {"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 30}


def _cycle(block: Block) -> dict[str, Any]:
    if block.from_linear is None:
        return _ALGEBRAIC
    return (
        {"pc_type": "mg", "pc_mg_levels": 2, "pc_mg_galerkin": "both"}
        | _under("mg_levels_", _SMOOTHER)
        | _under("mg_coarse_", {"ksp_type": "preonly"} | _ALGEBRAIC)
    )


def multigrid_options(problem: Problem) -> dict[str, Any]:
    """Return the options of the preconditioner; `attach_multigrid` completes it."""
    if len(problem.blocks) == 1:
        return _cycle(problem.blocks[0])
    options: dict[str, Any] = {"pc_type": "fieldsplit", "pc_fieldsplit_type": "multiplicative"}
    for block in problem.blocks:
        options |= _under(f"fieldsplit_{block.name}_", {"ksp_type": "preonly"} | _cycle(block))
    return options


def attach_multigrid(preconditioner: PETSc.PC, problem: Problem) -> None:
    """Give the preconditioner its fields and their interpolations from degree 1."""
    cycles = [preconditioner]
    if len(problem.blocks) > 1:
        first = problem.matrix.getOwnershipRange()[0]
        for block in problem.blocks:
            start, count = block.entries.start, block.entries.stop - block.entries.start
            entries = PETSc.IS().createStride(count, first + start, 1, comm=problem.comm)
            entries.setBlockSize(block.components)
            preconditioner.setFieldSplitIS((block.name, entries))
        preconditioner.setUp()
        cycles = [ksp.getPC() for ksp in preconditioner.getFieldSplitSubKSP()]
    for cycle, block in zip(cycles, problem.blocks, strict=True):
        if block.from_linear is not None and cycle.getType() == "mg":
            rows, owned_columns = block.from_linear()
            sizes = (rows.shape[0], None), (owned_columns, rows.shape[1])
            csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
            matrix = PETSc.Mat().createAIJ(sizes, csr=csr, comm=problem.comm)
            cycle.setMGInterpolation(1, matrix)
            matrix.destroy()
