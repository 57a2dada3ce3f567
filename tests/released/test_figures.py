"""Without the newer tables, a scenario gives what it gave. Only `joint` may decide better."""

import json
from pathlib import Path

import pytest

from tests.released.figures import figures

RELEASED = json.loads(Path(__file__).with_name("1a264f2-figures.json").read_text("utf-8"))


@pytest.mark.parametrize("run", RELEASED)
def test_a_bundled_scenario_gives_its_released_figures(run, request):
    if run.startswith("milan"):
        request.getfixturevalue("real_data")
    assert figures(*run.split()) == pytest.approx(RELEASED[run], rel=1e-9)
