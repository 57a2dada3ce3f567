import pytest

from twin.report import write_report


@pytest.fixture
def show(visit, tmp_path):
    """Open the report of some traces."""

    def show(*traces):
        tab = visit(write_report(traces, tmp_path / "report.html"))
        tab.wait_for_selector("body[data-ready]")
        return tab

    return show
