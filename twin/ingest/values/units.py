"""Units, wherever they are written: after a value, in a header, or in a row or column of them."""

# ruff: noqa: RUF001
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from twin.ingest import words

COUNT = "count"  # the kind of a bare multiplier, such as the K of 1.2 K
_PREFIX = r"(?P<prefix>kilo|m[eé]ga|giga|t[eé]ra|peta|kibi|mebi|gibi|tebi|[kmgtp]i?)?[- ]?"
_PER = r"(?:(?:[/_ ]|[ _]?per[ _]?|p(?=s))(?P<per>s|sec|second|min|minute|h|hr|hour|d|day))?"
_DATA = re.compile(rf"{_PREFIX}(?P<base>bytes?|octets?|bits?|b|o){_PER}", re.IGNORECASE)
_THINGS = re.compile(
    rf"(?P<prefix>[kKMG])? ?(?i:(?P<base>req|request|r|op|packet|p|user|call|session)s??{_PER})"
)
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}
_MULTIPLIERS = {
    1e3: "k|K|(?i:thousands?|tsd\\.?|'?000s|тыс\\.?)|千|천",
    1e4: "万|萬|만",
    1e6: "M|(?i:mil|mio\\.?|mln|mn|millions?|млн)|百万",
    1e8: "亿|億|억",
    1e9: "G|(?i:bil|bn|mrd\\.?|billions?)",
    1e12: "T|(?i:tri)",
}
_OTHERS = {  # spelling: kind, size, name
    "(?i:erl(angs?)?)": ("voice", 1, "Erl"),
    "m(?i:erl)": ("voice", 1e-3, "mErl"),
    "%|(?i:percent|pct)": ("share", 1, "%"),
    "ms": ("time", 1e-3, "ms"),
    "(?i:sec|secs|seconds)": ("time", 1, "s"),
    "(?i:min|mins|minutes)": ("time", 60, "min"),
    "dBm?": ("signal", 1, "dB"),
    "°C": ("temperature", 1, "°C"),
}
_TRANSLATED = {
    "байт|字节|バイト|바이트|bajt(?:y|ów)?": "byte",
    "бит|比特|ビット|비트": "bit",
    "/(?:сек|с|秒|초|sek|seg)": "/s",
    "[кК]|キロ": "k",
    "М|メガ": "M",
    "Г|ギガ": "G",
    "Т|テラ": "T",
    "Б|б$": "B",
    "б(?=/)": "b",
}
_BRACKETED = re.compile(r"(.*?)[ _]*[(\[\uff08](?:[ie]n )?([^()\[\]]{1,24})[)\]\uff09]")
_BEFORE_UNIT = re.compile(r"[ _,:|/.-]+(?:[ie]n[ _])?")


class Unit(NamedTuple):
    kind: str  # only units of one kind convert; that of a rate ends in "/s"
    size: float
    name: str


@lru_cache(maxsize=4096)
def read_unit(text: str) -> Unit | None:
    """B is a byte and b a bit. Where letter case is lost, amounts are bytes and rates are bits."""
    text = unicodedata.normalize("NFKC", text).strip(" ()[]")
    for size, spellings in _MULTIPLIERS.items():
        if re.fullmatch(spellings, text):
            return Unit(COUNT, size, "")
    for spellings, unit in _OTHERS.items():
        if re.fullmatch(spellings, text):
            return Unit(*unit)
    for foreign, plain in _TRANSLATED.items() if not text.isascii() or "/" in text else ():
        text = re.sub(foreign, plain, text)
    if not (parts := _DATA.fullmatch(text) or _THINGS.fullmatch(text)):
        return None
    prefix, base, per = parts["prefix"] or "", parts["base"], (parts["per"] or "").lower()
    binary = prefix[-1:].lower() == "i"
    power = "_kmgtp".index(prefix[:1].lower() or "_")
    size, name = (1024 if binary else 1000) ** power, " kMGTP"[power].strip()
    name = f"{name.upper()}i" if binary else name
    per = next((short for short in _SECONDS if per[:1] == short[0]), "")
    if parts.re is _THINGS:
        if len(base) == 1 and not per:
            return None
        kind = {"r": "requests", "o": "operations", "p": "packets"}.get(base[0].lower())
        kind = kind or f"{base.lower()}s"
        name = f"{name} {kind}".strip()
    elif base.lower() == "o" and not prefix and not per:
        return None
    else:
        caseless = prefix in ("m", "g", "t") or text.endswith("PS")
        bits = base.lower().startswith("bit") or (
            base in "bB" and (bool(per) if caseless else base == "b")
        )
        kind, size, name = "data", size * (1 if bits else 8), name + ("bit" if bits else "B")
    return (
        Unit(f"{kind}/s", size / _SECONDS[per], f"{name}/{per}") if per else Unit(kind, size, name)
    )


def read_units(spellings: Iterable[str]) -> dict[str, Unit | None]:
    """Those of one table, which show whether it minds letter case."""
    units = {text: read_unit(text) for text in spellings}
    if all(text.islower() for text in units) and {"mb", "gb", "tb"} & set(units):
        return {
            text: read_unit(text.upper()) if text in ("b", "kb") else u for text, u in units.items()
        }
    for text, unit in units.items():
        if unit and text == "mb/s" and {"b/s", "kb/s"} & set(units) and "Mb/s" in units:
            units[text] = Unit(unit.kind, 1e-3, "mbit/s")  # as dashboards write a trickle
    return units


@lru_cache(maxsize=65536)
def split_unit(header: str) -> tuple[str, str]:
    """ "north (GB)" and "north_gb" give "north" and the unit as spelt, which may be empty."""
    if parts := _BRACKETED.fullmatch(header):
        return (parts[1], parts[2]) if read_unit(parts[2]) else (header, "")
    if read_unit(header):
        return "", header
    for gap in list(_BEFORE_UNIT.finditer(header))[-4:]:
        if len(rest := header[gap.end() :]) > 1 and read_unit(rest):
            return header[: gap.start()], rest
    return header, ""


def are_units(texts: Iterable[str]) -> bool:
    """Whether a row or column holds units. Letters alone, as B and K, may be sectors."""
    filled = [text for text in texts if text.strip("-")]
    found = [text for text in filled if read_unit(text)]
    return 2 * len(found) > len(filled) and any(len(text) > 1 or text == "%" for text in found)


def merging_rule(header: str, unit: str) -> str | None:
    """How values merge over time: "sum" for amounts, "mean" for levels; None if nothing tells."""
    kind = known.kind if (known := read_unit(unit)) else ""
    # An average volume is still a level, so levels go first.
    if kind.endswith("/s") or kind in ("voice", "share") or header in words.LEVEL:
        return "mean"
    return "sum" if kind == "data" or header in words.AMOUNT else None
