from pathlib import Path

import numpy as np
import pytest

import twin
from tests.report.traces import AWKWARD, EVERY_FAULT, Seer, cut_short, random_demand, traced
from tests.towns import Script, Wanderer, when
from twin import style
from twin.report import plot, plot_calibration, plot_profit


def test_demand_and_capacity_are_drawn_for_the_slice_asked_for():
    outage = {"outages": [{"start": when(35), "loss": 0.4}]}
    trace = traced([[n, 0] for n in range(6)], Script({2: [twin.Order(0, "a")]}), outage)
    capacity, demand, _ = plot(trace, when(10), when(50), ["a"]).axes[0].lines
    assert demand.get_ydata()[:-1].tolist() == [1, 2, 3, 4]
    assert capacity.get_ydata()[:-1].tolist() == [10, 20, 16]
    assert np.diff(capacity.get_xdata()) * 24 * 60 == pytest.approx([10, 15, 15])


def test_of_a_large_city_the_costliest_cells_are_drawn():
    demand = np.ones((2, 26))
    demand[0, 20], demand[1, 7] = 11, 12
    labels = [panel.get_ylabel() for panel in plot(traced(demand)).axes[:-1]]
    assert labels[:2] == ["h", "u"] and len(labels) == 8


@pytest.mark.parametrize(
    "make",
    [
        lambda: traced(random_demand(0), Wanderer(), EVERY_FAULT),
        lambda: traced([[1, 2, 30]], None, {"fleet.size": 0}, names=AWKWARD),
        lambda: traced([[0]], None, {"resources.memory.per_demand": 0}),
        lambda: cut_short([[1]], 0),
    ],
    ids=["every fault", "awkward names and no units", "no limit", "no steps"],
)
def test_odd_traces_are_drawn(make):
    trace = make()
    for draw in (plot, plot_profit):
        assert style.save(draw(trace), Path("figure.png")).stat().st_size > 5000


def test_profit_adds_up_to_the_summary():
    with twin.open_trace(traced(random_demand(0), Wanderer())) as trace:
        lowest = plot_profit(trace).axes[0].collections[-1].get_paths()[0].vertices[:, 1].min()
        assert lowest == pytest.approx(trace.summary().mean_profit * 30)


def test_calibration_pairs_each_forecast_with_the_step_it_was_for():
    belief = 100.0 * np.arange(1, 9)[:, None]
    # Samples lie evenly from -10 to 10, and demand is off by -7 in one cell and 12 in the other.
    seer = Seer(belief + np.zeros(2), spread=np.linspace(-10, 10, 21))
    _, *leads = plot_calibration(traced(belief + np.array([-7, 12]), seer)).axes[0].lines
    assert [line.get_ydata().tolist() for line in leads] == [[0, 0.5, 0.5, 0.5, 0.5]] * 3
    assert leads[2].get_label() == "30 min ahead: the 90% band held 50%"


def test_what_cannot_be_drawn_is_refused():
    trace = traced([[1, 2]])
    for draw, message in [
        (lambda: plot(trace, cells=["z"]), "no cell 'z'"),
        (lambda: plot(trace, cells=[]), "from 1 to"),
        (lambda: plot(trace, when(60)), "no steps in that span"),
        (lambda: plot_calibration(trace), "no forecasts"),
    ]:
        with pytest.raises(twin.InputError, match=message):
            draw()


@pytest.mark.parametrize(
    ("ending", "opening"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")]
)
def test_a_figure_is_saved_in_the_format_named_and_warns_of_letters_it_lacks(
    ending, opening, caplog
):
    with style.figure(2, 1) as drawing:
        drawing.text(0, 0, "Zürich 東京 ಬ")
    first, again = (style.save(drawing, Path(f"{n}.{ending}")).read_bytes() for n in "ab")
    assert first.startswith(opening) and first == again
    if ending == "svg":
        assert "東京" in first.decode() and not caplog.text
    else:
        assert f"a.{ending}" in caplog.text and "東 京 ಬ" in caplog.text and "ü" not in caplog.text
