"""The twin's forecasts, risks and health, for Prometheus to scrape."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

from twin.errors import InputError, require
from twin.live.feeds.intake import wall_clock
from twin.live.feeds.prometheus import is_loopback
from twin.live.follow import Status, Watcher
from twin.live.notes import Notes

LOOPBACK = "127.0.0.1"
LEVELS = (0.05, 0.5, 0.95)
COUNTERS = {
    "steps": "Steps ended.",
    "orders": "Orders that change what a truck does.",
    "missing_readings": "Readings that were missing as their step ended.",
    "late_readings": "Readings that came after their step had ended.",
    "corrections": "Times that a truck was not where the twin had it.",
}


def parse_address(address: str) -> tuple[str, int]:
    """Without a host it is loopback."""
    found = re.fullmatch(r"(?:(?:\[(.+)\]|([\w.-]*)):)?(\d{1,5})", address.strip())
    if not found or int(found[3]) > 65535:
        raise InputError(f"--metrics {address}: give a port, or a host and a port as in HOST:9464.")
    host = found[1] or found[2] or LOOPBACK
    return LOOPBACK if host == "localhost" else host, int(found[3])


@contextmanager
def serving(address: str, notes: Notes) -> Iterator[Watcher]:
    client, (host, port) = require("prometheus_client", "live"), parse_address(address)
    registry, collector = client.CollectorRegistry(), _Collector()
    registry.register(collector)
    try:
        server, _ = client.start_http_server(port, host, registry)
    except OSError as error:
        raise InputError(
            f"--metrics {address}: cannot listen there ({error.strerror}). Choose another address."
        ) from None
    shown = f"[{host}]" if ":" in host else host
    beyond = "" if is_loopback(host) else ", open to anyone who can reach that address"
    notes.tell(f"Metrics are at http://{shown}:{server.server_port}/metrics{beyond}.")
    try:
        yield collector.watch
    finally:
        server.shutdown()
        server.server_close()


class _Collector:
    """Figures are worked out as they are scraped, so catching up pays nothing for them."""

    def __init__(self) -> None:
        self._status: Status | None = None

    def watch(self, status: Status) -> None:
        self._status = copy(status)

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        if (status := self._status) is None:
            return
        advice, now = status.advice[0], wall_clock()
        names = advice.seen.cells.names[: advice.seen.cells.with_demand]

        def gauge(name: str, meaning: str, value: float) -> Any:
            return GaugeMetricFamily(f"twin_{name}", meaning, value)

        def by_cell(name: str, meaning: str, values: Any) -> Any:
            family = GaugeMetricFamily(f"twin_{name}", meaning, labels=["cell"])
            for cell, value in zip(names, values, strict=False):
                family.add_metric([cell], value)
            return family

        yield gauge("source_up", "Whether the source could last be read.", not status.trouble)
        yield gauge("advice_timestamp_seconds", "The advice's time.", advice.seen.now / 1000)
        yield gauge("decision_seconds", "Spent on the last decisions.", status.decision_seconds)
        yield gauge("stale_cells", "Cells with no fresh reading.", (advice.ages > 0).sum())
        down = [cell in advice.looks_down for cell in range(len(names))]
        yield by_cell("looks_down", "Whether it reads zero where it never did.", down)
        ages = (now - advice.data_ends) / 1000
        yield by_cell("data_age_seconds", "Since the end of the newest reading.", ages)
        for name, meaning in COUNTERS.items():
            yield CounterMetricFamily(f"twin_{name}", meaning, getattr(status, name))
        if advice.reasoning is None or advice.risks is None:
            return
        forecast = advice.reasoning.forecast
        yield by_cell("forecast_demand", "The mean forecast for this step.", forecast.mean[0])
        family = GaugeMetricFamily(
            "twin_forecast_demand_quantile", "Its quantiles.", labels=["cell", "level"]
        )
        for level, values in zip(LEVELS, forecast.quantiles(*LEVELS)[:, 0], strict=True):
            for cell, value in zip(names, values, strict=False):
                family.add_metric([cell, str(level)], value)
        yield family
        planned, unaided, _ = advice.risks
        yield by_cell("overload_risk", "The chance of an overload in the horizon.", planned.period)
        yield by_cell("overload_risk_without_orders", "If no truck moves.", unaided.period)
