from tests.support import mpirun


def test_an_error_on_one_rank_ends_all_ranks():
    program = (
        "from multiphys import SolveError, parallel\n"
        "parallel._GRACE_SECONDS = 0.2\n"
        "if parallel.WORLD.rank == 1: raise SolveError('on rank 1 alone')\n"
        "parallel.WORLD.barrier()"
    )
    done = mpirun(2, "-c", program, timeout=60)
    assert done.status == 3
    assert "on rank 1 alone" in done.err


def test_a_foreign_launcher_is_explained(command, monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    done = command("run", "te-leg")
    assert done.status == 2
    assert "mpirun" in done.err
