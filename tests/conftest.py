import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests run side by side, and its idle threads spin

import gc
import logging
import shlex
import sys
from typing import NamedTuple

import pytest
from hypothesis import settings

from lakelight.cli import main

gc.set_threshold(100_000, 20, 20)  # numba leaves millions of objects, and searching them for cycles is slow
settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=3000)
settings.load_profile("seeded")


class Run(NamedTuple):
    failed: bool
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run a command line in a temporary folder. Any exception but an exit fails the test. `fails` may be None."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))

    def run(line, fails=False):
        monkeypatch.setattr(sys, "argv", ["lakelight", *shlex.split(line)])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        code = stopped.value.code
        result = Run(bool(code), out, err + (code if isinstance(code, str) else ""))
        assert fails in (None, result.failed), result.err
        return result

    yield run
    logging.getLogger("lakelight").handlers.clear()
    logging.getLogger("lakelight").setLevel(logging.NOTSET)
