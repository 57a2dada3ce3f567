import json
import os
import signal
import sys

import pytest

from twin import paths
from twin.cli import main


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """No results from other tests."""
    monkeypatch.setenv("TWIN_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def command(own_cache, monkeypatch, capsys):
    """Run twin in this process. Gives the exit status, stdout (parsed, if JSON) and stderr."""

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["twin", *map(str, words)])
        handler = signal.getsignal(signal.SIGTERM)
        capsys.readouterr()
        with pytest.raises(SystemExit) as end:
            main()
        signal.signal(signal.SIGTERM, handler)
        out, err = capsys.readouterr()
        return end.value.code, json.loads(out) if out and "--json" in words else out, err

    return run


@pytest.fixture
def child_env(own_cache):
    """For a Python process that imports this very twin."""
    return os.environ | {"PYTHONPATH": str(paths.PACKAGE.parent)}
