"""Replies that look sound and are not, on real servers where they can be made to give them."""

import ssl
import time
from datetime import UTC, datetime
from email.utils import formatdate
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import trustme

import twin
from tests.live.city import City
from tests.live.servers import Prometheus, Victoria, matrix, stand_in
from twin.live.feeds import intake, retries
from twin.live.feeds.prometheus import Server, by_proxy
from twin.live.feeds.query import Query
from twin.live.history import load
from twin.live.notes import Notes

START = int(datetime(2025, 3, 3, tzinfo=UTC).timestamp())
RATE = "sum by (cell) (rate(bytes_total[10m]))"


def counter(rate, down=(0, 0), lost=()):
    """Scraped every 30 s for four hours. It restarts from zero after the minutes `down`."""
    seconds = [at for at in range(7, 4 * 3600, 30) if not down[0] <= at / 60 < down[1]]
    since = [at - down[1] * 60 * (at / 60 >= down[1]) for at in seconds]
    return [(START + at, rate * n) for at, n in zip(seconds, since, strict=True) if at not in lost]


@pytest.fixture(scope="module", params=["prometheus", "victoria-metrics"])
def real(request, tmp_path_factory):
    held = {
        'bytes_total{cell="steady",host="a"}': counter(50, lost=[3607, 7177]),
        'bytes_total{cell="stops",host="b"}': counter(50, down=(62, 117)),
        'bytes_total{cell="late",host="e"}': counter(50, down=(59, 90)),
        'bytes_total{cell="two",host="c"}': counter(30),
        'bytes_total{cell="two",host="d"}': counter(20, down=(122, 150)),
        'minute{cell="clock"}': [(START + 60 * n, n) for n in range(0, 80 * 60, 5)],
    }
    folder = tmp_path_factory.mktemp("server")
    made = (
        Prometheus(folder).load(held) if request.param == "prometheus" else Victoria(folder, held)
    )
    with made as server:
        yield server


def fetched(url, query, minutes, label="cell", each=False, **options):
    """`{cell: {minute: value}}`, without the blanks. With `each`, asked for one at a time."""
    found, step = {}, minutes.step * 60_000
    spans = [(m, m) for m in minutes] if each else [(minutes[0], minutes[-1])]
    with Server(url) as server:
        for span in spans:
            first, last = (1000 * (START + 60 * minute) for minute in span)
            for page in server.pages(query, first, last, step, label, **options):
                for one in page["data"]["result"]:
                    own = {(at - START) / 60: float(v) for at, v in one["values"] if v != "NaN"}
                    found.setdefault(one["metric"][label], {}).update(own)
    return found


@pytest.mark.parametrize("each", [False, True])
def test_a_step_that_an_exporter_covers_in_part_is_missing(real, each):
    minutes = range(20, 240, 10)
    found = fetched(real.url, RATE, minutes, each=each)
    missing = {cell: sorted(set(minutes) - set(own)) for cell, own in found.items()}
    assert missing.pop("late") == [60, 70, 80, 90]
    assert missing == {"steady": [], "stops": [70, 80, 90, 100, 110, 120], "two": [130, 140, 150]}
    for own in found.values():
        np.testing.assert_allclose(list(own.values()), 50, rtol=0.1)


def test_so_it_is_under_a_label_that_the_query_makes(real):
    query = 'label_replace(rate(bytes_total{host=~"a|b"}[10m]), "site", "$1", "host", "(.*)")'
    found = fetched(real.url, query, range(60, 80, 10), "site")
    assert {site: list(own) for site, own in found.items()} == {"a": [60, 70], "b": [60]}


def test_hours_that_begin_at_half_past(real):
    minutes = range(30, 75 * 60, 60)
    assert fetched(real.url, "minute", minutes) == {"clock": {m: m for m in minutes}}


def test_an_address_copied_from_the_browser(real):
    assert fetched(f"{real.url}/query", "minute", range(5, 6)) == {"clock": {5: 5}}


def clock(form, move):
    """A reply whose values are their times, for a range that the server has moved."""
    moved = {key: move(float(form[key]), float(form["step"])) for key in ("start", "end")}
    return 200, matrix(form | moved | {"query": "timestamp("})


def test_a_server_that_aligns_ranges_is_asked_for_finer_steps_and_no_time_is_rounded():
    minutes = range(30, 600, 60)
    with stand_in(lambda form, _: clock(form, lambda at, step: at // step * step)) as (url, _):
        assert fetched(url, "x", minutes) == {"Harbour": {m: START + 60 * m for m in minutes}}
    with (
        stand_in(lambda form, _: clock(form, lambda at, _: at + 7)) as (url, _),
        pytest.raises(twin.InputError, match="other times"),
    ):
        fetched(url, "x", minutes)


def feed(server, notes):
    city, scenario = City(), load("city.toml", "none", ())[0]
    source = Query(server, "demand", "cell", scenario, notes)
    return intake.Intake(source, scenario.city.timeline, 3, None, notes), city.history


@pytest.mark.parametrize("mark", [{"warnings": ["store 2 is down"]}, {"isPartial": True}])
def test_a_partial_reply_is_asked_for_again(monkeypatch, mark):
    monkeypatch.setattr(retries, "FIRST_PAUSE", 0.001)
    marks, notes = [mark], Notes(lambda _: None)

    def respond(form, _):
        return 200, matrix(form, 0.3) | marks.pop() if marks else matrix(form)

    with stand_in(respond) as (url, _), Server(url, notes) as server:
        assert fetched(url, "x", range(1)) == {"Harbour": {0: 1}}
        marks.append(mark)
        readings, step = feed(server, notes)
        assert np.isnan(readings.take(step, step + 1)).all()
        assert readings.late(step + 1) == [(step, 0, 1)]
    assert "partial" in notes.said[0]


def test_remarks_on_the_query_are_passed_on_and_its_readings_count():
    remarks = {"infos": ["PromQL info: not a counter"], "warnings": ["PromQL warning: mixed"]}
    notes = Notes(lambda _: None)
    with stand_in(lambda form, _: (200, matrix(form) | remarks)) as (url, _), Server(url) as server:
        readings, step = feed(server, notes)
        assert readings.take(step, step + 1)[0] == 1
    assert "not a counter" in "".join(notes.said) and "mixed" in "".join(notes.said)


@pytest.mark.parametrize("dated", [False, True])
def test_a_pause_that_the_server_asks_for_is_kept(monkeypatch, dated):
    pauses, busy = [], [1]
    monkeypatch.setattr(retries, "time", SimpleNamespace(sleep=pauses.append))
    asked = {"Retry-After": formatdate(time.time() + 900, usegmt=True) if dated else "900"}

    def respond(form, _):
        return (429, b"busy", asked) if busy and busy.pop() else (200, matrix(form))

    with stand_in(respond) as (url, _), Server(url) as server:
        fetched(url, "x", range(1))
        busy.append(1)
        readings, step = feed(server, Notes(lambda _: None))
        assert readings.take(step, step + 1) is None
    assert [*pauses, readings.idle(step)] == pytest.approx([900, 900], abs=100)


def test_a_prefix_that_ends_in_query_is_kept():
    with stand_in(lambda form, _: (200, matrix(form))) as (url, _):
        with Server(f"{url}/thanos/query/") as server:
            next(server.pages("x", 1000, 1000, 1000, "cell"))
        assert server.url == f"{url}/thanos/query"


def test_no_proxy_reads_the_token(monkeypatch):
    with (
        stand_in(lambda *_: (502, b"")) as (proxy, reached),
        stand_in(lambda form, _: (200, matrix(form))) as (url, _),
    ):
        for name, value in {
            "http_proxy": proxy,
            "no_proxy": "",
            "TWIN_PROMETHEUS_TOKEN": "t",
        }.items():
            monkeypatch.setenv(name, value)
        assert fetched(url, "x", range(1)) and not reached
    assert not by_proxy("http://metrics.example", secret=True)
    assert by_proxy("https://metrics.example", secret=True)


def test_client_certificates_and_advice_that_fits_the_failure(monkeypatch):
    monkeypatch.setattr(retries, "FIRST_PAUSE", 0.001)
    ours, theirs, tls = trustme.CA(), trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ours.issue_cert("127.0.0.1").configure_cert(tls)
    ours.configure_trust(tls)
    tls.verify_mode = ssl.CERT_REQUIRED
    for name, authority in {"ours": ours, "theirs": theirs}.items():
        authority.cert_pem.write_to_path(f"{name}-ca.pem")
        own = authority.issue_cert("twin.example")
        own.cert_chain_pems[0].write_to_path(f"{name}.pem")
        own.private_key_pem.write_to_path(f"{name}.key")
    with stand_in(lambda form, _: (200, matrix(form)), tls) as (url, _):
        for files, advice in [
            ({"CA": "theirs-ca.pem"}, "No CA in theirs-ca.pem"),
            ({"CA": "ours-ca.pem"}, "client certificate.*CERT_FILE"),
            ({"CERT": "ours.pem", "KEY": "theirs.key"}, "cannot use ours.pem"),
            ({"CERT": "theirs.pem"}, "client certificate"),
        ]:
            for name, file in files.items():
                monkeypatch.setenv(f"TWIN_PROMETHEUS_{name}_FILE", file)
            with pytest.raises(twin.TwinError, match=advice):
                fetched(url, "x", range(1))
        Path("theirs.pem").write_text(Path("ours.pem").read_text())
        Path("theirs.key").write_text(Path("ours.key").read_text())
        assert fetched(url, "x", range(1)) == {"Harbour": {0: 1}}
