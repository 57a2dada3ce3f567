"""A client for Prometheus's `query_range`."""

import ipaddress
import json
import math
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from itertools import compress
from typing import Self
from urllib.parse import urlsplit

from twin.errors import InputError, require
from twin.live.feeds.access import PREFIX, Access
from twin.live.feeds.freshness import Freshness, Reply
from twin.live.feeds.retries import Unavailable, patiently
from twin.live.notes import Notes

MOST_BYTES = 32_000_000  # of one reply, unpacked
MOST_POINTS = 10_000  # of a series in one page; Prometheus refuses over 11,000
FIRST_POINTS, PAGE_SAMPLES = 200, 100_000
TIMEOUT = 30.0  # seconds for a whole reply
LONGEST_GET = 2000  # characters of a query; a longer one is posted
PASSING = (408, 425, 429)  # and any 5xx
REMARKS = ("warnings", "infos")
OF_ITS_PAGES = re.compile(r"/(graph|query|vmui)$")
ACCEPT = f"{PREFIX}ACCEPT_WARNINGS"
ALIGNS = "Turn off the alignment of ranges to their step in the server or its query frontend."


class TooLarge(InputError):
    """A reply that a shorter range would make small enough."""


class Server:
    """Credentials go to this address alone: it follows no redirect, and shows no proxy any."""

    def __init__(self, url: str, notes: Notes | None = None) -> None:
        self._httpx, self._access = require("httpx", "live"), Access()
        self.url, self._notes = _base(url), notes or Notes()
        self._points, self._aligns = FIRST_POINTS, False
        self._partial = ""  # why the page under way may lack data
        self._freshness = Freshness(self._ask, self._notes)
        secret = "Authorization" in self._access.headers()
        if secret and _in_the_clear(self.url):
            self._notes.once(f"{self} is not https, so the credentials travel unencrypted.")
        self._client = self._httpx.Client(
            verify=self._access.tls(), follow_redirects=False, trust_env=by_proxy(self.url, secret)
        )

    def __str__(self) -> str:
        return self.url

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._client.close()

    def pages(
        self,
        query: str,
        first: int,
        last: int,
        step: int,
        label: str,
        *,
        retry: bool = True,
        whole: bool = True,
    ) -> Iterator[Reply]:
        """The replies for the moments from `first` to `last`, both included, `step` apart.

        A value is NaN if it rests on too few samples. `label` tells cells apart. A partial reply
        is a failure if they must be `whole`, and else is NaN throughout.
        """

        def page() -> tuple[Reply, int]:
            return self._page(query, range(first, last + 1, step), label, whole)

        while first <= last:
            reply, end = patiently(page, self._notes.tell) if retry else page()
            yield reply
            first = end + step

    def _page(self, query: str, wanted: range, label: str, whole: bool) -> tuple[Reply, int]:
        """One page and its last moment. Pages shrink or grow to suit the server."""
        while True:
            finer = wanted.step // self._step_for(wanted)
            moments, self._partial = wanted[: max(self._points // finer, 1)], ""
            try:
                reply = self._ask(query, moments)
                self._check_freshness(reply, query, label, moments)
            except TooLarge:
                if len(moments) == 1:
                    raise
                self._points = max(1, len(moments) * finer // 8)
                continue
            except Unavailable:  # it may have run out of time
                self._points = max(1, self._points // 2)
                raise
            if self._partial and whole:
                raise Unavailable(f"{self} gave only part of the answer ({self._partial}).")
            if self._partial:
                self._notes.once(
                    f"{self} warns: {self._partial}. Such a reply may be partial, so its readings "
                    f"count as missing, and are asked for again. {ACCEPT}=1 takes it as whole."
                )
                for series in reply["data"]["result"]:
                    series["values"] = [[at, "NaN"] for at, _ in series["values"]]
            fitting = PAGE_SAMPLES // max(len(reply["data"]["result"]), 1)
            self._points = max(1, min(2 * self._points, fitting, MOST_POINTS))
            return reply, moments[-1]

    def _check_freshness(self, reply: Reply, query: str, label: str, moments: range) -> None:
        try:
            if reply["data"]["result"] and not self._partial:
                self._freshness.blank(reply, query, label, moments)
        except InputError as error:
            if isinstance(error, TooLarge) and len(moments) > 1:
                raise
            self._notes.once(f"twin cannot tell old or too few samples from fresh ones. {error}")

    def _step_for(self, moments: range) -> int:
        """A server that moves a range onto multiples of its step leaves alone one that is there."""
        return math.gcd(moments.start, moments.step) if self._aligns else moments.step

    def _ask(self, query: str, moments: range) -> Reply:
        """With values at those moments and no others. A time is never rounded."""
        step = self._step_for(moments)
        if (moments[-1] - moments[0]) // step >= MOST_POINTS:
            raise TooLarge(f"{self} cannot give times that lie so far off its own. {ALIGNS}")
        times = {"start": moments[0], "end": moments[-1], "step": step}
        form = {key: f"{moment / 1000:.3f}" for key, moment in times.items()}
        reply = self._reply(form | {"query": query, "nocache": "1"})  # or VictoriaMetrics aligns
        for series in reply["data"]["result"]:
            given = [round(1000 * at) for at, _ in series["values"]]
            if any((moment - moments.start) % step for moment in given):
                if step == math.gcd(moments.start, moments.step):
                    raise InputError(f"{self} answers for other times than were asked. {ALIGNS}")
                self._aligns = True
                return self._ask(query, moments)
            series["values"] = list(compress(series["values"], (at in moments for at in given)))
        return reply

    def _reply(self, form: dict[str, str]) -> Reply:
        status, headers, body = self._fetch(form)
        try:
            reply = json.loads(body)
        except (ValueError, RecursionError):
            reply = None
        known = isinstance(reply, dict) and reply.get("status") in ("success", "error")
        if not known and status in (200, 400, 404) and (page := OF_ITS_PAGES.search(self._path)):
            self.url = self.url.removesuffix(page[0])  # copied from a browser, so no prefix
            return self._reply(form)
        if not (200 <= status < 300 and known and reply["status"] == "success"):
            said = reply.get("error") if known else body[:70_000].decode(errors="replace")
            raise self._refusal(status, known, self._words(said), headers)
        if not _is_matrix(reply):
            raise InputError(
                f"{self}: the query does not give a number for each series and time. "
                "Query a plain series rather than a histogram."
            )
        warnings, infos = ([self._words(t) for t in reply.get(key) or ()] for key in REMARKS)
        # The engine's own remarks are on the query. Any other warning is of a store that failed.
        lacking = [text for text in warnings if not text.startswith("PromQL ")]
        lacking = [] if os.environ.get(ACCEPT) == "1" else lacking
        lacking += ["isPartial"] * bool(reply.get("isPartial"))
        self._partial = self._partial or "; ".join(lacking)
        reply["warnings"], reply["infos"] = [t for t in warnings if t not in lacking], infos
        return reply

    @property
    def _path(self) -> str:
        return urlsplit(self.url).path

    def _fetch(self, form: dict[str, str]) -> tuple[int, Mapping[str, str], bytes]:
        short, due = len(form["query"]) <= LONGEST_GET, time.monotonic() + TIMEOUT
        try:
            with self._client.stream(
                "GET" if short else "POST",
                f"{self.url}/api/v1/query_range",
                **{"params" if short else "data": form},
                headers=self._access.headers() | {"Accept-Encoding": "gzip"},
                timeout=TIMEOUT,
            ) as response:
                body = bytearray()
                for piece in response.iter_bytes():
                    body += piece
                    if len(body) > MOST_BYTES:
                        raise TooLarge(
                            f"{self}: a reply is past the limit of {MOST_BYTES / 1e6:g} MB. "
                            "Narrow the query, or add its series up with sum by (...)."
                        )
                    if time.monotonic() > due:
                        raise Unavailable(f"{self} took over {TIMEOUT:g} s to answer.")
                return response.status_code, response.headers, bytes(body)
        except self._httpx.HTTPError as error:
            cause = self._words(str(error) or type(error).__name__)
            if advice := self._access.tls_advice(cause):
                raise InputError(f"{self}: {advice}") from None
            raise Unavailable(f"{self} does not answer ({cause}).") from None

    def _refusal(
        self, status: int, known: bool, said: str, headers: Mapping[str, str]
    ) -> Exception:
        if 300 <= status < 400:
            location = headers.get("location", "")
            elsewhere = self._words(re.sub(r"(?<=//)[^/]*@|[?#].*", "", location))
            return InputError(
                f"{self} redirects to {elsewhere}, and twin follows no redirect. "
                "If you trust that address, give it as --prometheus."
            )
        if status in (401, 403):
            return InputError(
                f"{self} refuses access (HTTP {status}). Check {PREFIX}TOKEN, or {PREFIX}USER and "
                f"{PREFIX}PASSWORD, and {PREFIX}TENANT if the server has tenants."
            )
        if status >= 500 or status in PASSING:
            after = _seconds_until(headers.get("retry-after", ""))
            asks = f", and asks for a pause of {after:,.0f} s" * (after > 0)
            return Unavailable(f"{self} cannot answer now (HTTP {status}: {said}){asks}.", after)
        if known:
            kind = TooLarge if re.search("too many|exceed|limit", said) else InputError
            return kind(f"{self} rejects the query: {said}. Correct --query.")
        return InputError(
            f"{self} does not answer like Prometheus (HTTP {status}: {said}). "
            "Give the address under which /api/v1/query_range lies."
        )

    def _words(self, said: object) -> str:
        """What a server said, fit for a message."""
        text = " ".join(self._access.hidden(str(said)).split()).rstrip(".")
        return text[:300] + "..." * (len(text) > 300)


def _seconds_until(retry_after: str) -> float:
    """The header gives seconds or a date."""
    if re.fullmatch(r"\d{1,9}(\.\d+)?", retry_after.strip()):
        return float(retry_after)
    with suppress(ValueError, OverflowError):
        return max(parsedate_to_datetime(retry_after).timestamp() - time.time(), 0)
    return 0


def _is_matrix(reply: Reply) -> bool:
    with suppress(KeyError, TypeError, ValueError, AttributeError):
        return reply["data"]["resultType"] == "matrix" and all(
            all(isinstance(text, str) for text in series["metric"].values())
            and all(math.isfinite(at) and float(v) is not None for at, v in series["values"])
            for series in reply["data"]["result"]
        )
    return False


def _base(url: str) -> str:
    """No message repeats the address as given, since it may hold a password."""
    try:
        parts = urlsplit(url.strip() if "://" in url else f"http://{url.strip()}")
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if "@" in url or (sound and parts.query):
        raise InputError(
            "--prometheus: give the address alone, with no password and nothing after a '?'. "
            f"Credentials go in {PREFIX}TOKEN, or {PREFIX}USER and {PREFIX}PASSWORD."
        )
    if not sound or not url.isprintable() or " " in url.strip():
        raise InputError("--prometheus should be an address such as http://localhost:9090.")
    path = re.sub(r"(/api/v1(/query(_range)?)?)?/*$", "", parts.path)
    return f"{parts.scheme}://{parts.netloc}{path}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _in_the_clear(url: str) -> bool:
    return url.startswith("http:") and not is_loopback(urlsplit(url).hostname or "")


def by_proxy(url: str, secret: bool) -> bool:
    """Whether the environment's proxy may be used. It can read all but https."""
    return not (is_loopback(urlsplit(url).hostname or "") or (secret and _in_the_clear(url)))
