"""Replies of Prometheus to `query_range`, as a row for each sample and a column for each label."""

import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from twin.errors import InputError
from twin.ingest.readings import WARNING
from twin.ingest.sources.encodings import decode
from twin.ingest.table import Column, Table, texts
from twin.words import quote

MOST_BYTES = 200_000_000
TIME, VALUE = "end time", "sample value"  # no label has a space; a sample closes its step


def is_reply(data: bytes) -> bool:
    head = data[:4000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    marks = rb'"(resultType|errorType|metric)"\s*:|"status"\s*:\s*"(success|error)"'
    return head[:1] == b"{" and bool(re.search(marks, head))


def read_reply(data: bytes, source: str) -> Table:
    if len(data) > MOST_BYTES:
        raise InputError(
            f"{source} is past the limit of {MOST_BYTES / 1e6:g} MB for a reply. "
            "Save shorter periods, and give their folder."
        )
    try:
        reply = json.loads(decode(data, source, None, []))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not whole JSON ({error}). Save the reply again.") from None
    return replies_table([reply], source)


def replies_table(replies: Iterable[Any], source: str) -> Table:
    """Pages may share their ends, since both ends of a range are inclusive."""
    labels: list[dict[str, str]] = []
    samples: list[np.ndarray] = []
    warnings: dict[str, None] = {}
    for reply in replies:
        try:
            for series in _matrix(reply, source):
                labels.append({str(name): str(text) for name, text in series["metric"].items()})
                samples.append(np.array(series["values"], dtype=float).reshape(-1, 2))
            remarks = [*(reply.get("warnings") or ()), *(reply.get("infos") or ())]
            remarks += ["the reply is partial"] * bool(reply.get("isPartial"))
            warnings |= dict.fromkeys(map(str, remarks))
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(
                f"{source}: not a reply to query_range with a number in each sample. "
                "Save the reply whole, and query a plain series rather than a histogram."
            ) from None
    if not sum(map(len, samples)):
        raise InputError(f"{source}: the query found no series. Check it, and the period.")
    times, values = np.concatenate(samples).T
    series = np.repeat(np.arange(len(samples)), list(map(len, samples)))
    names = dict.fromkeys(name for own in labels for name in own)
    columns = [
        Column(name, texts([own.get(name) for own in labels]).take(series)) for name in names
    ]
    notes = [f"{WARNING}Prometheus warned: {quote(text)}." for text in warnings]
    readings = [Column(TIME, pa.array(times)), Column(VALUE, pa.array(values))]
    return Table.of(source, [readings[0], *columns, readings[1]], notes=notes, demand=VALUE)


def _matrix(reply: Any, source: str) -> list[Any]:
    if reply.get("status") == "error":
        raise InputError(
            f"{source} holds an error of Prometheus: {quote(str(reply.get('error')))}. "
            "Put that right, and save the reply again."
        )
    data = reply.get("data", reply)
    if data["resultType"] != "matrix":
        raise InputError(
            f"{source} holds the values of one instant. Save a reply of /api/v1/query_range."
        )
    return data["result"]
