import itertools

import hypothesis
import pytest

from multiphys import cli
from multiphys.progress import log
from tests.support import Outcome, mpirun

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, folder=None):
        with pytest.raises(SystemExit) as stop:
            cli.main([str(argument) for argument in arguments])
        log.handlers.clear()
        return Outcome(stop.value.code, *capsys.readouterr(), folder)

    return call


@pytest.fixture
def run(command, tmp_path):
    """Run a study or case without pictures, into a new folder."""
    folders = (tmp_path / f"run-{number}" for number in itertools.count(1))

    def call(target, *arguments, ranks=1):
        folder = next(folders)
        arguments = ["run", target, *arguments, "--out", folder, "--no-plots"]
        if ranks == 1:
            return command(*arguments, folder=folder)
        return mpirun(ranks, "-m", "multiphys", *arguments, cwd=tmp_path, folder=folder)

    return call


@pytest.fixture
def on_both(run):
    """Run on one rank and on two; check that they agree, and return the quantities."""

    def call(target, *arguments, rel=1e-8, absolute=1e-12, skip=()):
        one, two = (run(target, *arguments, ranks=ranks).values() for ranks in (1, 2))
        assert one.keys() == two.keys()
        for name in one.keys() - set(skip):
            assert two[name] == pytest.approx(one[name], rel=rel, abs=absolute), name
        return one

    return call
