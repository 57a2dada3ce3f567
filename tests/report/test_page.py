import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

import twin
from tests.report.traces import (
    AWKWARD,
    EVERY_FAULT,
    Planner,
    Seer,
    cut_short,
    random_demand,
    tells,
    traced,
)
from tests.towns import Script, Wanderer, when
from twin.report import write_report
from twin.report.page import document as page
from twin.report.page import lanes as page_lanes

OVERLOADED = "#8f1414"
DEMAND = np.full((24, 3), 5.0)
DEMAND[6:8, 2], DEMAND[15, 1] = 17.25, 11


@pytest.fixture
def trace():
    return traced(DEMAND, Seer(np.full((24, 3), 5), {18: [twin.Order(0, "c")]}, spread=(-1, 1)))


def fills(tab):
    return tab.eval_on_selector_all("[data-cell]", "all => all.map(a => a.getAttribute('fill'))")


def test_it_opens_on_the_answer(show, trace):
    tab = show(trace)
    with twin.open_trace(trace) as run:
        profit = f"{-run.summary().mean_profit:,.2f}"
    for text in (profit, "95.833%", "Misses the target of 99%", "1,550", "2 incidents"):
        assert text in tab.inner_text("#summary")
    assert tab.inner_text("#badges") == "Synthetic demand"
    assert "The forecast missed it" in tab.inner_text("#incident-list [aria-current=true]")
    assert tab.inner_text("#now") == "Mon 6 Jan, 01:00"
    assert re.search("demand 17.3.*capacity 10.*7.25.*forecast 4 to 6", tab.inner_text(".cell p"))
    assert [fill == OVERLOADED for fill in fills(tab)] == [False, False, True]
    stage, player = (tab.locator(part).bounding_box() for part in ("#stage", "#player"))
    assert stage["y"] + stage["height"] <= player["y"]
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_clicks_lead_to_incidents_cells_and_times(show, trace):
    tab = show(trace)
    tab.click("#incident-list li:nth-child(2) button")
    assert (tab.inner_text("#now")[-5:], tab.input_value("#cell")) == ("02:30", "1")
    assert [fill == OVERLOADED for fill in fills(tab)] == [False, True, False]
    tab.click("[data-cell='2']")
    assert tab.input_value("#cell") == "2"
    box = tab.locator(".cell .u-over").bounding_box()
    tab.mouse.click(box["x"] + box["width"] * 3.5 / 24, box["y"] + 50)
    assert tab.inner_text("#now").endswith("00:30")
    assert "demand 5" in tab.inner_text("#tip")
    tab.mouse.down()
    tab.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50, steps=2)
    tab.mouse.up()
    assert tab.get_attribute("#zoom button", "aria-pressed") == "false"
    tab.click("#zoom button")
    assert tab.get_attribute("#zoom button", "aria-pressed") == "true"


def test_the_keyboard_and_the_slider_move_time_and_units(show, trace):
    tab = show(trace)
    for key, time in [("n", "02:30"), ("p", "01:00"), ("ArrowLeft", "00:50")]:
        tab.keyboard.press(key)
        assert tab.inner_text("#now").endswith(time)
    tab.keyboard.press("]")
    assert tab.input_value("#cell") == "0"
    east = []
    for step in (18, 19, 20):  # the unit drives from a to c
        tab.fill("#slider", str(step))
        east.append(tab.locator(".unit").bounding_box()["x"])
    assert east[0] < east[2] and east[1] == pytest.approx((east[0] + east[2]) / 2, abs=1)
    tab.keyboard.press("Space")
    expect(tab.locator("#now")).to_contain_text("03:50")
    expect(tab.locator("#play")).to_have_text("Play")  # it stops at the end
    tab.select_option("#speed", "1")
    tab.click("#play")
    assert tab.inner_text("#play") == "Pause"
    tab.keyboard.press("Space")
    assert tab.inner_text("#play") == "Play"


def test_a_fork_is_set_beside_its_original(show, trace):
    twin.fork(trace, Script({4: [twin.Order(0, "c")]}), when(20), out="fork.h5")
    tab = show(trace, "fork.h5", traced([[1]], None, {"time.zone": "Europe/Rome"}))
    verdict = tab.inner_text("#verdict")
    assert "overload penalty +1,450" in verdict
    assert tells(verdict, "00:40", "truck 0", "idle at a", "A", "driving to c", "B")
    assert [fill == OVERLOADED for fill in fills(tab)] == [0, 0, 1, 0, 0, 0]
    tab.click("#verdict button")
    tab.click("#tab-B")
    assert tab.inner_text("#now").endswith("00:40")
    assert tab.locator("#incident-list button").count() == 1
    tab.click("#run-C")
    assert "shown alone" in tab.inner_text("#verdict") and tab.is_hidden("#comparison")
    assert tab.inner_text("#now").endswith("01:00")


def test_a_truck_says_why_it_went_when_it_is_clicked(show):
    tab = show(traced(DEMAND, Planner(DEMAND), {"money.currency": "EUR", "demand.unit": "Mbit/s"}))
    assert tab.is_hidden(".why")
    tab.fill("#slider", "6")
    tab.click(".unit")
    for words in (
        "Truck 0 is serving c.",
        "told to leave",
        "EUR",
        "up to 17.2 against a fixed capacity of 10 Mbit/s",
        "twin explain run.h5 --at 2025-01-06T00:",
    ):
        assert words in tab.inner_text(".why")
    tab.fill("#slider", "15")
    assert "Truck 0 is serving b." in tab.inner_text(".why") and "up to 11" in tab.inner_text(
        ".why"
    )
    tab.keyboard.press("Escape")
    assert tab.is_hidden(".why")
    assert "EUR" in tab.inner_text("#summary") and "Mbit/s" in tab.inner_text(".cell p")


def test_timed_orders_and_wake_ups_are_told(show):
    script = Script({1: [twin.Order(0, "b", at=when(13))], 3: [twin.Order(0, "c")]})
    script.wakes = True
    tab = show(traced(DEMAND, script, {"time.mode": "continuous"}))
    lanes = tab.locator("#timelines .u-over")
    lanes.scroll_into_view_if_needed()
    width = lanes.bounding_box()["width"]
    for minute, words in [
        (17, ("00:10", "leave a", "00:13", "serve b")),
        (25, ("00:21", "came free", "leave b", "serve c")),
    ]:
        lanes.click(position={"x": width * minute / 240, "y": 10})
        assert tells(tab.inner_text(".why"), *words)
    lanes.hover(position={"x": width * 21 / 240, "y": 36})
    assert "woken: a truck came free" in tab.inner_text("#tip")


def test_the_maps_of_two_runs_are_large_and_named_and_zoom_together(show, trace):
    tab = show(trace, traced(DEMAND))
    boxes = [one.bounding_box() for one in tab.locator(".map").all()]
    assert all(min(box["width"], box["height"]) > 350 for box in boxes) and len(boxes) == 2
    assert sorted(tab.locator(".map .name").all_text_contents()) == list("aabbcc")

    def cells():
        return [one.bounding_box() for one in tab.locator("[data-cell='1']").all()]

    before = cells()
    tab.locator("[aria-label='Zoom in']").first.click()
    zoomed = cells()
    assert [box["width"] for box in zoomed] == pytest.approx([2 * before[0]["width"]] * 2, rel=0.03)
    x, y = boxes[0]["x"] + 200, boxes[0]["y"] + 200
    tab.mouse.move(x, y)
    tab.mouse.down()
    tab.mouse.move(x + 40, y, steps=3)
    tab.mouse.up()
    assert cells()[1]["x"] == pytest.approx(zoomed[1]["x"] + 40, abs=1)
    assert tab.input_value("#cell") == "2"  # a drag chooses no cell
    tab.mouse.wheel(0, 400)
    expect(tab.locator("[aria-label='Zoom out']").first).to_be_disabled()
    assert cells() == before


def test_an_incident_opens_at_the_moment_that_its_cause_tells_of(show):
    demand = np.full((24, 3), 5.0)
    demand[4:9, 0] = 21, 15, 15, 19, 15
    fault = {"breakdowns": [{"unit": 0, "start": when(56)}], "money.currency": "EUR"}
    tab = show(traced(demand, Script({0: [twin.Order(0, "a")]}), fault))
    assert tells(tab.inner_text("[aria-current=true]"), "00:40", "01:10", "truck 0", "broken")
    assert tab.inner_text("#now").endswith("01:10")
    money = tab.inner_text("#causes") + tab.inner_text(".figures .card p:last-child")
    assert len(re.findall(r"\d EUR", money)) == len(re.findall(r"[\d.,]*\d", money)) == 5


def test_keys_work_after_a_menu_and_a_reload_keeps_the_place(show, trace):
    tab = show(trace, traced(DEMAND, names="abc"))
    for menu in ("#cell", "#speed"):
        tab.focus(menu)
        tab.keyboard.press("ArrowRight")
    assert (tab.inner_text("#now")[-5:], tab.input_value("#cell")) == ("01:20", "2")
    assert tab.input_value("#speed") == "4"
    for key in ("r", "n", "n", "ArrowLeft", "[", "t", "+"):
        tab.keyboard.press(key)
    tab.locator("[aria-label='Zoom in']").first.click()

    def place():
        texts = map(tab.inner_text, ("#now", "[aria-current=true]", ".why:visible", "#cells"))
        return *texts, tab.inner_html("#ticks"), tab.locator(".map.zoomed").count()

    before = place()
    tab.reload()
    tab.wait_for_selector("body[data-ready]")
    assert place() == before and tab.get_attribute("#run-B", "aria-pressed") == "true"
    tab.evaluate("location.hash = 'run=0&at=1e99&cell=77&view=2,1&truck=9,9&map=x&incident=-1'")
    expect(tab.locator("#now")).to_contain_text("03:59")


OUTSIDE = """() => [...document.querySelectorAll('#sheet *, #player *')].filter((one) => {
  const box = one.getBoundingClientRect();
  const frame = (one.parentElement.closest('.card, header, nav') ?? one).getBoundingClientRect();
  const drawn = box.width && !one.closest('svg, .clip, .u-over');
  return drawn && (box.right > Math.min(frame.right, WIDTH) + 1 || box.left < frame.left - 1);
}).map((one) => one.outerHTML.slice(0, 80))"""


def test_nothing_is_cut_off_on_a_phone_or_on_a4_printed_from_a_wide_window(show):
    demand, names = 2 * random_demand(1, 80), [*"abc", "a rather long name " * 3]
    tab = show(*(traced(demand, Wanderer(n), EVERY_FAULT, names=names) for n in range(2)))
    wide = tab.inner_html("#timelines")
    listed = "(l => l.scrollHeight <= l.clientHeight)(document.getElementById('incident-list'))"
    assert not tab.evaluate(listed)
    # What a browser lays out for paper is the page as the handlers of this event leave it.
    measure = OUTSIDE.replace("WIDTH", "sheet.offsetLeft + 188 / 25.4 * 96")
    tab.evaluate(
        f"addEventListener('beforeprint', () => window.seen = [({measure})(), {listed}], "
        "{once: true})"
    )
    assert tab.pdf(format="A4") and tab.evaluate("seen") == [[], True]
    assert re.findall("width: \\d+px", tab.inner_html("#timelines")) == re.findall(
        "width: \\d+px", wide
    )
    size = tab.viewport_size
    try:
        tab.set_viewport_size({"width": 390, "height": 844})
        tab.evaluate("new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)))")
        assert tab.evaluate(OUTSIDE.replace("WIDTH", "390")) == []
    finally:
        tab.set_viewport_size(size)


def test_names_stay_text(show):
    surge = {"surges": [{"name": "<i>x", "start": when(0), "duration": "1h", "factor": 2}]}
    tab = show(traced([[9, 8, 7]], None, surge, names=AWKWARD, located=False))
    assert sorted(tab.locator("#cell option").all_inner_texts()) == sorted(AWKWARD)
    assert tab.inner_text("#incident-list b") == AWKWARD[0]
    assert "surge (<i>x)" in tab.inner_text(".detail")
    assert "no locations" in tab.inner_text(".map")


def test_odd_traces_make_sensible_pages(show):
    demand = random_demand(0)
    tab = show(
        traced(demand, Wanderer(), EVERY_FAULT),
        cut_short(demand, 7),
        cut_short(demand, 0),
        traced(demand, None, {"fleet.size": 0}),
        traced([[0]], None, {"resources.memory.per_demand": 0}),
        cut_short([[1, 1]], 0),
    )
    for words in (
        "7 steps they share",
        "Incomplete B: 7 of 30 steps",
        "holds no steps yet",
        "There are no trucks",
        "No cell was ever overloaded",
        "holds no steps yet",
    ):
        for key in ("Shift+ArrowRight", "+"):
            tab.keyboard.press(key)
        text = tab.inner_text("body")
        assert words in text and not re.search("NaN|undefined|null|false", text)
        tab.keyboard.press("r")


def test_a_run_too_long_for_the_page_keeps_every_overload(show, trace, monkeypatch):
    monkeypatch.setattr(page, "MOST_FRAMES", 5)
    monkeypatch.setattr(page_lanes, "MOST_SPELLS", 1)
    tab = show(trace)
    assert "most loaded of 5 steps" in tab.inner_text("#sources")
    overloaded = []
    for frame in range(5):
        tab.fill("#slider", str(frame))
        overloaded += [(frame, n) for n, fill in enumerate(fills(tab)) if fill == OVERLOADED]
    assert overloaded == [(1, 2), (3, 1)]


def test_milan_is_credited(real_data):
    twin.run("milan", "none", overrides={"time.end": "2013-12-01T05:00:00"}, out="milan.h5")
    assert "Telecom Italia, ODbL" in write_report("milan.h5", "milan.html").read_text("utf-8")


def test_bad_requests_are_refused_and_nothing_is_lost(trace):
    Path("old.html").write_text("old")
    for traces, out, message in [
        ([], "old.html", "from 1 to"),
        ([trace, "missing.h5"], "old.html", "no such trace"),
        (trace, trace, "should end in .html"),
    ]:
        with pytest.raises(twin.InputError, match=message):
            write_report(traces, out)
    assert Path("old.html").read_text() == "old" and twin.replay(trace).complete
