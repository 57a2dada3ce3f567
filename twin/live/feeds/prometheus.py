"""A client for Prometheus's `query_range`."""

import ipaddress
import json
import math
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Self
from urllib.parse import urlsplit

from twin.errors import InputError, require
from twin.live.feeds.access import PREFIX, Access
from twin.live.feeds.promql import selectors
from twin.live.feeds.retries import Unavailable, patiently
from twin.live.notes import Notes

MOST_BYTES = 32_000_000  # of one reply, unpacked
MOST_POINTS = 10_000  # of a series in one page; Prometheus refuses over 11,000
FIRST_POINTS, PAGE_SAMPLES = 200, 100_000
TIMEOUT = 30.0  # seconds for a whole reply
LONGEST_GET = 2000  # characters of a query; a longer one is posted
PASSING = (408, 425, 429)  # and any 5xx

Reply = dict[str, Any]


class TooLarge(InputError):
    """A reply that a shorter range would make small enough."""


class Server:
    """It follows no redirect, so that credentials go to this address alone."""

    def __init__(self, url: str, notes: Notes | None = None) -> None:
        self._httpx, self._access = require("httpx", "live"), Access()
        self.url, self._notes = _base(url), notes or Notes()
        self._points = FIRST_POINTS
        if "Authorization" in self._access.headers() and _in_the_clear(self.url):
            self._notes.once(f"{self} is not https, so the credentials travel unencrypted.")
        self._client = self._httpx.Client(verify=self._access.trust(), follow_redirects=False)

    def __str__(self) -> str:
        return self.url

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._client.close()

    def pages(
        self, query: str, first: int, last: int, step: int, label: str, *, retry: bool = True
    ) -> Iterator[Reply]:
        """The replies for the moments from `first` to `last`, both included, `step` apart.

        A value is NaN if it only repeats an earlier step's sample. `label` tells cells apart.
        """

        def page() -> tuple[Reply, int]:
            return self._page(query, first, last, step, label)

        while first <= last:
            reply, end = patiently(page, self._notes.tell) if retry else page()
            yield reply
            first = end + step

    def _page(self, query: str, first: int, last: int, step: int, label: str) -> tuple[Reply, int]:
        """One page and its last moment. Pages shrink or grow to suit the server."""
        while True:
            points = min(self._points, (last - first) // step + 1)
            span = first, first + (points - 1) * step, step
            try:
                reply = self._ask(query, *span)
                self._blank_repeats(reply, query, span, label)
            except TooLarge:
                if points == 1:
                    raise
                self._points = max(1, points // 8)
                continue
            except Unavailable:  # it may have run out of time
                self._points = max(1, self._points // 2)
                raise
            fitting = PAGE_SAMPLES // max(len(reply["data"]["result"]), 1)
            self._points = max(1, min(2 * self._points, fitting, MOST_POINTS))
            return reply, span[1]

    def _blank_repeats(
        self, reply: Reply, query: str, span: tuple[int, int, int], label: str
    ) -> None:
        """Prometheus repeats a series' last sample for five minutes, under each later time."""
        newest: dict[tuple[str | None, float], float] = {}
        grouping = label if re.fullmatch(r"[a-zA-Z_]\w*", label) else json.dumps(label)
        for selector in selectors(query) if reply["data"]["result"] else ():
            try:
                stamps = self._ask(f"max by ({grouping}) (timestamp({selector}))", *span)
            except TooLarge:
                raise
            except InputError as error:
                self._notes.once(f"twin cannot tell repeated samples from fresh ones. {error}")
                return
            for series in stamps["data"]["result"]:
                for at, stamp in series["values"]:
                    key = series["metric"].get(label), at
                    newest[key] = max(newest.get(key, 0), float(stamp))
        for series in reply["data"]["result"]:
            cell = series["metric"].get(label)
            for sample in series["values"]:
                stamp = newest.get((cell, sample[0])) or newest.get((None, sample[0]))
                if stamp and round(1000 * (sample[0] - stamp)) >= span[2]:
                    sample[1] = "NaN"

    def _ask(self, query: str, first: int, last: int, step: int) -> Reply:
        times = {"start": first, "end": last, "step": step}
        form = {key: f"{moment / 1000:.3f}" for key, moment in times.items()}
        status, location, body = self._fetch(form | {"query": query})
        try:
            reply = json.loads(body)
        except (ValueError, RecursionError):
            reply = None
        known = isinstance(reply, dict) and reply.get("status") in ("success", "error")
        if not (200 <= status < 300 and known and reply["status"] == "success"):
            said = reply.get("error") if known else body[:70_000].decode(errors="replace")
            raise self._refusal(status, known, self._words(said), location)
        reply["warnings"] = [self._words(text) for text in reply.get("warnings") or ()]
        if not _is_matrix(reply):
            raise InputError(
                f"{self}: the query does not give a number for each series and time. "
                "Query a plain series rather than a histogram."
            )
        return reply

    def _fetch(self, form: dict[str, str]) -> tuple[int, str, bytes]:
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
                return response.status_code, response.headers.get("location", ""), bytes(body)
        except self._httpx.HTTPError as error:
            cause = self._words(str(error) or type(error).__name__)
            if "CERTIFICATE_VERIFY_FAILED" in cause:
                raise InputError(
                    f"{self}: its certificate is not trusted ({cause}). Check the host's name, "
                    f"or name your CA's certificate in {PREFIX}CA_FILE."
                ) from None
            raise Unavailable(f"{self} does not answer ({cause}).") from None

    def _refusal(self, status: int, known: bool, said: str, location: str) -> Exception:
        if 300 <= status < 400:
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
            return Unavailable(f"{self} cannot answer now (HTTP {status}: {said}).")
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
    path = re.sub(r"(/api/v1(/query(_range)?)?|/graph|/query)?/*$", "", parts.path)
    return f"{parts.scheme}://{parts.netloc}{path}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _in_the_clear(url: str) -> bool:
    return url.startswith("http:") and not is_loopback(urlsplit(url).hostname or "")
