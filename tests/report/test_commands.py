import json
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tests.report.traces import AWKWARD, Planner, traced
from tests.towns import when
from twin.cli import app

DEMAND = [[0, 15, 12], [0, 15, 12], [0, 15, 0]]


@pytest.fixture
def trace():
    return traced(DEMAND, Planner(DEMAND), names=AWKWARD)


def twin(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def test_explain_prints_the_order_the_plan_and_the_next_best(trace):
    text = twin("explain", trace, "--at", when(0))
    for words in ("synthetic", "drive to =1+1 at 00:00", "Next best", *AWKWARD):
        assert words in text
    assert "It can take no order" in twin(
        "explain", traced(DEMAND, None, {"breakdowns": [{"unit": 0}]}), "--at", when(10)
    )
    assert json.loads(twin("explain", trace, "--at", when(0), "--json"))["time"] == when(0)


def test_incidents_are_printed_and_exported_as_text(trace):
    text = twin("incidents", trace, "--top", 1, "--out", "all.csv")
    assert "1. =1+1 from" in text and "A truck was on its way" in text and "And 1 more" in text
    assert Path("all.csv").read_text().splitlines()[1].startswith(f"'=1+1,{when(0)},{when(10)},1,")
    listed = json.loads(twin("incidents", trace, "--json"))["incidents"]
    assert [one["cost"] for one in listed] == [500, 400]


def test_report_writes_beside_the_trace_and_replaces_nothing_unasked(trace):
    outs = [json.loads(twin("report", trace, "--json"))["out"] for _ in range(2)]
    assert [Path(out).name for out in outs] == ["run.html", "run-2.html"]
    assert Path(outs[0]).read_bytes() == Path(outs[1]).read_bytes()


def test_report_saves_a_figure_in_the_format_asked_for(trace):
    (figure,) = json.loads(twin("report", trace, "--figures", "svg", "--json"))["figures"]
    assert Path(figure).name == "run.svg" and ">=1+1<" in Path(figure).read_text()


def test_no_heavy_library_is_loaded(trace):
    code = (
        "import sys; from twin import report; "
        f"report.write_report(sys.argv[1], 'a.html'); report.explain(sys.argv[1], '{when(0)}'); "
        "print({'torch', 'cvxpy', 'gpytorch', 'matplotlib'} & set(sys.modules))"
    )
    root = str(Path(__file__).parents[2])
    code = f"import sys; sys.path.insert(0, {root!r}); {code}"
    done = subprocess.run([sys.executable, "-c", code, trace], capture_output=True, text=True)
    assert done.stdout == "set()\n", done.stderr
