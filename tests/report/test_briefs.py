import base64
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_hex

import twin
from tests.report.traces import AWKWARD, busy
from tests.study.villages import village
from tests.towns import Script, town
from twin import style
from twin.model import Cells
from twin.study.briefs import STORIES, figures
from twin.study.briefs.assumptions import assumptions
from twin.study.briefs.layout import PAGE
from twin.study.briefs.maps import Placement, placement_map

NAMES = ("<img src=x onerror=alert(1)>", *AWKWARD[::2])
PRICES = {
    "money.currency": "<b>€",
    "demand.unit": "Mbit/s",
    "costs.ownership": "144/d",
    "upgrade.cost": "1000/h",
    "assumed": {"costs.ownership": "144/d"},
    "targets.availability": 1,
    "fleet.start": NAMES[1],
}
DEMAND = busy((1, 0, 8, 15))
ONE_JOB = {"jobs": 1}


def city(**changes):
    return town(DEMAND, PRICES | changes, names=NAMES)


class Keeper:
    """Has every truck serve the second cell."""

    def step(self, observation):
        return [twin.Order(truck.index, 1) for truck in observation.units if truck.free]


class Failing:
    def step(self, observation):
        raise ValueError("<i>no")


STUDIES = {
    "compare": (
        lambda: twin.compare(city(), {"<u>keeper": Keeper(), "none": "none"}, **ONE_JOB),
        # Each step: delays of 2 + 2 + 2, serving 5 and owning 1, against a penalty of 500.
        ("<u>keeper", "1,728 <b>€ a day", "630,720 <b>€ a year", "98%"),
    ),
    "size": (
        lambda: twin.size(city(), Keeper(), units="0-3", **ONE_JOB),
        ("Keeper", "cheapest", "100%", "1 truck"),
    ),
    "stress": (
        lambda: twin.stress(city(), [Keeper(), "none"], runs=2, probe=None, **ONE_JOB),
        ("Keeper", "meets", "100%"),
    ),
    "invest": (
        lambda: twin.invest(city(), Keeper(), **ONE_JOB),
        ("1 truck",),
    ),
}


# A chart that is not shrunk keeps its type of 9 points at 12 pixels.
FITS = "(image) => image.complete && image.width >= image.naturalWidth"
TABLES = '[...document.querySelectorAll(".table")]'
OFF_SCREEN = """[...document.querySelectorAll("td, dd, pre, img")]
    .filter((one) => one.getBoundingClientRect().right > innerWidth).map((one) => one.outerHTML)"""


def words_in(image):
    svg = ElementTree.fromstring(base64.b64decode(image.get_attribute("src").partition(",")[2]))
    return list(svg.itertext())


@pytest.mark.parametrize("kind", STUDIES)
def test_a_brief_opens_with_the_answer_keeps_names_as_text_and_prints(kind, visit):
    study, answer = STUDIES[kind]
    study().save("out")
    tab = visit(Path("out/brief.html"))
    assert all(fact in tab.inner_text("h1") for fact in answer)
    headings = tab.locator("h2").all_inner_texts()
    assert headings[1] == "What goes where"
    assert headings[-2:] == ["What this rests on", "To repeat it"]
    assert tab.locator("header .tag").all_inner_texts() == ["synthetic demand", "assumed prices"]
    assert "144 <b>€ a day, used or not assumed" in tab.inner_text("dl")
    assert tab.locator("script, u, i, h1 *, td *").count() == 0
    assert tab.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
    assert not re.search(r"\b(nan|None|inf)\b", tab.inner_text("body"))
    where = tab.locator("section").nth(1)
    assert where.locator("tbody td").all_inner_texts() == [NAMES[1], "24", "none"]
    assert NAMES[1] in words_in(where.locator("img"))
    assert 1 <= len(re.findall(rb"/Type /Page\b", tab.pdf(format="A4"))) <= 3
    assert tab.evaluate(f"{TABLES}.every((one) => one.scrollWidth <= one.clientWidth)")
    tab.emulate_media(media="print")
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
    tab.emulate_media(media="null")
    wide = tab.viewport_size
    tab.set_viewport_size({"width": 390, "height": 800})
    try:
        tab.wait_for_function(f"() => [...document.images].every({FITS})")
        assert tab.evaluate(OFF_SCREEN) == []
    finally:
        tab.set_viewport_size(wide)


def test_a_brief_owns_up_to_failed_runs(visit):
    twin.compare(city(), ["none", Failing()], bound=False, out="b", **ONE_JOB)
    tab = visit(Path("b/brief.html"))
    assert "1 run failed (Failing)" in tab.inner_text(".cautions")
    assert "<i>no" in tab.inner_text(".cautions") and "misses" in tab.inner_text("header")


def test_a_stress_brief_gives_the_worst_run_and_calls_no_lone_cell_the_weakest(visit):
    probe = twin.Probe("station-1", start="2025-05-03T11:00", duration="20min")
    keys = {"overrides": {"resources.memory.fixed": 7}, "runs": 3, "out": "out"}
    result = twin.stress(village(), "none", probe=probe, **keys, **ONE_JOB)
    tab = visit(Path("out/brief.html"))
    seed = result.runs.loc[result.runs["mean_profit"].idxmin(), "seed"]
    assert tab.inner_text("pre >> nth=0") == result.command
    assert re.fullmatch(f"twin run village.toml .* --seed {seed}", tab.inner_text("pre >> nth=1"))
    assert "station-1" in tab.inner_text("header") and "weakest" not in tab.inner_text("body")


def test_policies_are_ranked_within_each_swept_case():
    sweep = {"economics.penalty": [0, 100], "economics.utility_floor": [0]}
    study = twin.compare(city(), [Keeper(), "none"], sweep=sweep, bound=False, **ONE_JOB)
    assert "1 of 2 cases" in STORIES["compare"].story(study).answer


def test_the_picture_of_size_has_labelled_axes_and_its_recommendation():
    figure = figures(twin.size(city(), Script(), units="0-1", bound=False, **ONE_JOB))["size"]
    assert all(axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)
    assert figure.texts[0].get_text().startswith("No fleet")
    figure = figures(twin.size(city(), Keeper(), units="0-2", bound=False, **ONE_JOB))["size"]
    assert [note.get_text() for note in figure.axes[0].texts] == ["1 truck"]


def test_availability_is_a_dot_at_its_value_and_a_policy_keeps_its_colour():
    painted = []
    for policies in (["none", Keeper()], [Script(), Keeper(), "static-fit", "none"]):
        study = twin.compare(town(DEMAND, history=2), policies, bound=False, **ONE_JOB)
        dots = figures(study)["compare"].axes[1].collections[1]
        assert dots.get_offsets()[:, 0].tolist() == study.table["availability"].tolist()
        painted.append(
            dict(zip(study.table["policy"], map(to_hex, dots.get_facecolor()), strict=True))
        )
    assert painted[0].items() < painted[1].items() and len(set(painted[1].values())) == 4


def test_labels_on_a_crowded_map_do_not_touch():
    random = np.random.default_rng(0)
    cells = Cells(tuple(f"station {n}" for n in range(80)), random.normal(45, 0.02, (80, 2)))
    placed = Placement(*(random.random((3, 80)) < 0.3) * np.array([[0.4], [0.01], [2]]))
    figure = placement_map(cells, placed, PAGE)
    style.save(figure, Path("map.png"))
    boxes = [
        text.get_window_extent() for text in figure.axes[0].texts if "station" in text.get_text()
    ]
    assert len(boxes) >= 12 and all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_assumptions_give_each_limit_and_price_as_the_scenario_has_it():
    changes = {"time.mode": "continuous", "fleet.setup": "90min", "cells.bays": {"b": 0}}
    changes |= {"fleet.driving_hours": ["06:00", "22:00"], "offload": {"cost": "2/h", "limit": 5}}
    scenario = town(DEMAND, changes | {"money.currency": "EUR", "demand.unit": "Gbit/s"})
    told = {what: value for what, value, _ in assumptions(scenario, scenario.labels)}
    assert told["Set-up"] == "1 h 30 min to set up" and told["Trips"] == "8 min to 16 min"
    assert told["Bays"] == "Room for 0 trucks in 1 of 3 cells"
    assert told["Driving hours"] == "Moves start from 06:00 to 22:00"
    assert told["Offload to the cloud"] == "2 EUR an hour for each Gbit/s, up to 5 Gbit/s in a cell"
    assert told["Overload penalty"] == "100 EUR a step for each Gbit/s unserved"


def test_assumptions_name_every_optional_table():
    keys = {"neighbours": {"within_km": 2.5, "share": 0.2}, "targets.on_time": 0.9}
    keys |= {"bursts": {"length": "5min", "peak": 1.3}, "calendar.country": "IT"}
    keys |= {"latency": {"service": "20ms", "deadline": "70ms"}, "fleet.crews": 2}
    keys |= {"costs.purchase": 9000, "costs.life": "8year", "money.budget": 5e4, "fleet.owned": 1}
    keys |= {"random_outages": [{"per_year": 3, "duration": "1h"}], "fleet.names": ["V-1"]}
    scenario = town(DEMAND, keys)
    told = {what: value for what, value, _ in assumptions(scenario, scenario.labels)}
    facts = {"Neighbours": "20% .* 2.5 km", "Bursts": "5 min.* 1.3", "Latency": "70 ms.* 20 ms"}
    facts |= {"Calendar": "IT", "Crews": "2", "Owning a truck": "9,000.* 8 years", "Fleet": "V-1"}
    facts |= {"Budget": "50,000", "What goes wrong": "outages.*3 a year", "Target": "90% on time"}
    assert [what for what, fact in facts.items() if not re.search(fact, told[what])] == []
