"""The client and the live mode, against a real Prometheus where it can show the case."""

import itertools
import ssl
import time
from base64 import b64encode
from datetime import UTC, datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import trustme
from prometheus_client import CollectorRegistry, Gauge, start_http_server

import twin
from tests.live.city import (
    NAMES,
    City,
    answer,
    command,
    demand_of,
    eventually,
    faults,
    given,
    published,
    recorded,
    running,
    steps_done,
)
from tests.live.servers import Prometheus, free_port, matrix, stand_in
from twin.live.feeds import prometheus, retries
from twin.live.feeds.prometheus import Server
from twin.live.feeds.promql import selectors

TRACE, SECRET = "out/trace.h5", "s3cret-value"


def live(url, query="demand", label="cell"):
    source = ("--prometheus", url, "--query", query, "--label", label)
    return ("live", "city.toml", *source, "--out", "out")


def series(metric, samples, more=""):
    return {f'{metric}{{cell="{name}"{more}}}': own for name, own in samples.items()}


def values(url, points=1):
    with Server(url) as server:
        pages = server.pages("demand", 1000, 1000 * points, 1000, "cell")
        return [v for page in pages for one in page["data"]["result"] for _, v in one["values"]]


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(retries, "FIRST_PAUSE", 0.02)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prometheus")
    hourly = City(folder=folder).samples(-72, 30)
    minutes = City(steps=12_000, step=60, folder=folder)
    patchy = minutes.samples(0, 20)
    del patchy["Harbour"][4:12]
    patchy["Stadium"][2] = (patchy["Stadium"][2][0], "NaN")
    patchy["Stadium"][3] = (patchy["Stadium"][3][0], "+Inf")
    patchy["Zoo"] = patchy["Old Town"]
    held = series("demand", hourly) | series("patchy", patchy)
    held |= series("minutely", minutes.samples(0, 12_000))
    held |= series("parts", hourly, ',band="a"')
    held |= series("parts", {"Harbour": [(at, 1) for at, _ in hourly["Harbour"]]}, ',band="b"')
    with Prometheus(folder).load(held) as real:
        yield real


def test_it_gives_the_orders_of_a_run_on_the_same_readings(server):
    city = City()
    command(*live(server.url), "--until", city.time(30))
    np.testing.assert_equal(demand_of(TRACE), city.demand)
    assert given(published()) == recorded(twin.run("whole.toml", "joint"))


@pytest.mark.parametrize("query", ["patchy", 'sum by (cell) (patchy{cell!=")"}) * 1'])
def test_a_sample_that_the_server_only_repeats_is_missing(server, query):
    city = City(step=60)
    notes = answer(*live(server.url, query), "--until", city.time(20), "-p", "none")["notes"]
    assert faults(TRACE, "missing") == [(2, 2), (3, 2), *((step, 0) for step in range(4, 12))]
    assert sum("'Zoo'" in note for note in notes) == 1


def test_init_reads_more_points_than_one_reply_may_hold(server):
    city = City(steps=12_000, step=60)
    source = ("--prometheus", server.url, "--query", "minutely", "--label", "cell")
    period = ("--since", city.time(0), "--until", city.time(12_000), "--step", "1min")
    command("init", *source, *period, "--out", "made")
    clean = pd.read_parquet("made/clean-demand.parquet")
    assert clean["time"][0] == city.start
    np.testing.assert_equal(clean[list(NAMES)].to_numpy(), city.demand)


def test_a_scenario_from_init_is_followed_with_the_same_query(server):
    city = City()
    source = ("--prometheus", server.url, "--query", "demand", "--label", "cell")
    period = ("--since", city.time(-72), "--until", city.time(0), "--step", "1h")
    command("init", *source, *period, "--out", "made")
    command("live", "made/scenario.toml", *source, "--until", city.time(30), "--out", "out")
    found = demand_of(TRACE)
    np.testing.assert_equal(found, city.all[-len(found) :])


@pytest.mark.parametrize(
    ("query", "label", "message"),
    [
        ("sum(demand", "cell", "rejects the query.*parse error"),
        ("demand[5m]", "cell", "rejects the query.*range vector"),
        ("parts + on (cell) parts", "cell", "rejects the query.*duplicate series"),
        ("demnad", "cell", "finds no series"),
        ("demand", "cel", "no such label. Did you mean 'cell'"),
        ("sum(demand)", "cell", r"sum by \(cell\)"),
        ("parts", "band", "none of the scenario's cells"),
        ("parts", "cell", "several series for the cell 'Harbour'"),
    ],
)
def test_a_wrong_query_or_label_stops_it_at_the_start(server, query, label, message):
    City()
    with pytest.raises(twin.InputError, match=message):
        command(*live(server.url, query, label))
    assert not Path(TRACE).exists()


def test_a_wrong_address_and_a_long_query(server):
    city = City()
    with pytest.raises(twin.InputError, match="does not answer like Prometheus"):
        command(*live(f"{server.url}/elsewhere"))
    with pytest.raises(twin.TwinError, match="Gave up after 6 tries"):
        command(*live(f"127.0.0.1:{free_port()}"))
    long = f'demand{{cell!="{"x" * 70_000}"}}'
    command(*live(f"{server.url}/api/v1/query_range", long), "--until", city.time(2))
    np.testing.assert_equal(demand_of(TRACE), city.demand[:2])


def test_a_scraped_exporter_with_a_step_of_seconds():
    registry = CollectorRegistry()
    gauge = Gauge("demand", "Seconds since the start", ["cell"], registry=registry)
    began = time.time()
    for place, name in enumerate(NAMES):
        gauge.labels(name).set_function(lambda place=place: time.time() - began + 100 * place)
    exporter, _ = start_http_server(0, "127.0.0.1", registry)
    try:
        with (
            Prometheus("server", f"127.0.0.1:{exporter.server_port}") as real,
            Server(real.url) as client,
        ):

            def scraped():
                now = int(time.time()) * 1000
                return next(client.pages("demand", now, now, 2000, "cell"))["data"]["result"]

            eventually(scraped)
            city = City(step=2, start=datetime.now(UTC).replace(microsecond=0))
            command(*live(real.url), "--until", city.time(3), "-p", "reactive")
    finally:
        exporter.shutdown()
        exporter.server_close()
    assert time.time() >= city.start.timestamp() + 6 and not faults(TRACE, "missing")
    ends = city.start.timestamp() - began + 2 * np.arange(1, 4)[:, None] + [0, 100, 200]
    assert (np.abs(demand_of(TRACE) - ends + 0.5) < 1.5).all()


@pytest.mark.parametrize("wait", [(), ("--wait", "300ms")])
def test_the_gap_is_filled_when_a_stopped_server_returns(wait):
    city = City(
        steps=600, step=1, start=datetime.now(UTC).replace(microsecond=0) - timedelta(seconds=5)
    )
    with Prometheus("server").load(series("demand", city.samples(0, 600))) as real:
        arguments = (*live(real.url), "-p", "static", *wait)
        with running(*arguments):
            eventually(lambda: steps_done() >= time.time() - city.start.timestamp() - 2)
            real.stop()
            time.sleep(3)
            during = steps_done()
            real.start()
            back = time.time() - city.start.timestamp()
            eventually(
                lambda: (
                    steps_done() > back + 1 and faults(TRACE, "late") == faults(TRACE, "missing")
                )
            )
    assert "keeps trying" in Path("log.txt").read_text()
    if wait:  # it went on with stale data, and was handed the readings late
        assert (during - 1, 0) in faults(TRACE, "late")
    else:
        np.testing.assert_equal(demand_of(TRACE), city.demand[: steps_done()])


def test_a_server_that_refuses_or_is_slow_is_tried_again_with_longer_pauses(monkeypatch):
    monkeypatch.setattr(prometheus, "TIMEOUT", 1.0)
    pauses = []
    monkeypatch.setattr(retries, "time", SimpleNamespace(sleep=pauses.append))
    drip = (time.sleep(0.05) or b" " for _ in itertools.count())
    timeout = {"status": "error", "errorType": "timeout", "error": "query timed out"}
    troubles = [(429, b"slow down"), (503, timeout), (502, b"<html>"), (200, drip)]
    with stand_in(lambda form, _: troubles.pop() if troubles else (200, matrix(form))) as (url, _):
        assert values(url, 3) == ["1.0"] * 3
    assert len(pauses) == 4 and (np.diff(np.log(pauses)) > np.log(1.5)).all()


def test_a_reply_past_the_limit_is_asked_for_in_smaller_pages_or_refused(monkeypatch):
    monkeypatch.setattr(prometheus, "MOST_BYTES", 1000)
    with stand_in(lambda form, _: (200, matrix(form))) as (url, _):
        assert len(values(url, 300)) == 300
    with (
        stand_in(lambda *_: (200, itertools.repeat(b" " * 500))) as (url, _),
        pytest.raises(twin.InputError, match="past the limit"),
    ):
        values(url, 300)


@pytest.mark.parametrize(
    ("variables", "header"),
    [
        ({"TOKEN": SECRET}, f"Bearer {SECRET}"),
        ({"TOKEN_FILE": "secret"}, f"Bearer {SECRET}"),
        (
            {"USER": "me", "PASSWORD_FILE": "secret"},
            f"Basic {b64encode(b'me:s3cret-value').decode()}",
        ),
    ],
)
def test_credentials_reach_the_server_and_nothing_else(monkeypatch, capsys, variables, header):
    city = City()
    Path("secret").write_text(f"{SECRET}\n")

    def guarded(form, headers):
        allowed = (headers["Authorization"], headers["X-Scope-OrgID"]) == (header, "north")
        return (200, matrix(form) | {"warnings": [f"saw {header}"]}) if allowed else (401, b"no")

    with stand_in(guarded) as (url, _):
        with pytest.raises(twin.InputError, match=r"refuses access.*TWIN_PROMETHEUS_TOKEN"):
            command(*live(url))
        for key, value in (variables | {"TENANT": "north"}).items():
            monkeypatch.setenv(f"TWIN_PROMETHEUS_{key}", value)
        printed = command(*live(url), "--until", city.time(2)) + capsys.readouterr().err
    written = b"".join(file.read_bytes() for file in Path("out").iterdir())
    assert "warns: saw" in printed and header.split()[1].encode() not in printed.encode() + written


def test_no_secret_follows_a_redirect_or_stands_in_a_message(monkeypatch):
    monkeypatch.setenv("TWIN_PROMETHEUS_TOKEN", SECRET)
    with (
        stand_in(lambda form, _: (200, matrix(form))) as (other, reached),
        stand_in(lambda *_: (302, b"", {"Location": f"{other}/login?t={SECRET}"})) as (url, _),
    ):
        for address, token, message in [
            (url, SECRET, f"redirects to {other}/login,"),
            (url.replace("//", f"//me:{SECRET}@"), "", "with no password"),
            (url, f"{SECRET}\nmore", "one line"),
        ]:
            monkeypatch.setenv("TWIN_PROMETHEUS_TOKEN", token)
            with pytest.raises(twin.InputError, match=message) as refused:
                values(address)
            assert SECRET not in str(refused.value)
    assert not reached


def test_a_private_certificate_needs_its_ca_file(monkeypatch):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path("ca.pem")
    with stand_in(lambda form, _: (200, matrix(form)), tls) as (url, _):
        with pytest.raises(twin.InputError, match=r"not trusted.*CA_FILE"):
            values(url)
        monkeypatch.setenv("TWIN_PROMETHEUS_CA_FILE", "ca.pem")
        assert values(url) == ["1.0"]


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ('sum by (cell) (rate(bytes_total{job="a}b"}[10m])) * 8 / 1e6', ['bytes_total{job="a}b"}']),
        ("sum(a:b:c) without (x) or on (cell) order > bool 1", ["a:b:c", "order"]),
        ('label_replace({__name__="a"}, "cell", "$1", "site", "(.*)") # b', ['{__name__="a"}']),
        ("a * on (i) group_left (cell) info - a[5m] offset 1d - c @ 5", ["a", "info"]),
        ("max_over_time(up [1h:5m]) + by_site", ["up", "by_site"]),
    ],
)
def test_the_selectors_in_a_query(query, found):
    assert [selector for selector, _ in selectors(query)] == found


def test_a_depot_is_never_missed(server):
    city = City()
    places = ", ".join(f'"{name}"=[50, 8.0{n}]' for n, name in enumerate(NAMES))
    depot = ("--set", f"cells.centres={{{places}}}", "--set", "depots.yard=[50.01, 8]")
    told = answer(*live(server.url), "--until", city.time(3), "-p", "none", *depot)
    assert not faults(TRACE, "missing") and "yard" not in "".join(told["notes"])
    np.testing.assert_equal(demand_of(TRACE)[:, :3], city.demand[:3])
