"""Latitudes and longitudes as people write them."""

# ruff: noqa: RUF001
import math
import re
import unicodedata

_HEMISPHERES = {
    "n": r"north|norte?|nord|n|с\.? ?ш\.?|北[緯纬]|북위",
    "s": r"south|s[uü][drl]|s|ю\.? ?ш\.?|南[緯纬]|남위",
    "e": r"east|este?|ost|e|в\.? ?д\.?|東[経經]|东经|동경",
    "w": r"west|ou?este?|w|з\.? ?д\.?|西[経經经]|서경",
}
_SIDE = "|".join(_HEMISPHERES.values())
_MARKS = r"""(?:deg|min|sec|[ °o˚*:'"`\u0300-\u036f\u2018-\u201d\u2032度分秒도분초dm_-])"""
_ANGLE = re.compile(
    rf"(?P<before>{_SIDE})? ?(?P<sign>[-+])?(?P<degrees>[\d.]+(?:e[-+]?\d+)?)"
    rf"(?:{_MARKS}+(?P<minutes>[\d.]+)(?:{_MARKS}+(?P<seconds>[\d.]+)(?:s(?= ?[nsew]))?)?)?"
    rf"{_MARKS}*?(?P<after>{_SIDE})?"
)
_LETTER_INSIDE = re.compile(  # 51N46'37" or 51N4637. As 4.55e01 is a number, no point comes first.
    rf"(\d{{1,3}}) ?°? ?([nsew]) ?(\d\d(?:\.\d+)?|\d(?={_MARKS})){_MARKS}*([\d.]+)?{_MARKS}*"
)


def read_degrees(text: str) -> tuple[float, str]:
    """The angle, NaN if the text is none, and its hemisphere if it names one: n, s, e or w."""
    text = unicodedata.normalize("NFKC", text).lower().replace(",", ".").replace("\u2212", "-")
    if inside := _LETTER_INSIDE.fullmatch(text.strip()):
        text = "{0} {2} {3} {1}".format(*inside.groups("0"))
    if not (parts := _ANGLE.fullmatch(text.strip())):
        return math.nan, ""
    named = parts["before"] or parts["after"] or ""
    side = next((s for s, spelt in _HEMISPHERES.items() if re.fullmatch(spelt, named)), "")
    figures = [parts[name] or "0" for name in ("degrees", "minutes", "seconds")]
    if side and (packed := re.fullmatch(r"(\d{2,3})(\d\d)(\d\d)?(\.\d+)?", figures[0])):
        # 452840N and 4528.68N, as in aviation and from GPS receivers
        figures = [part for part in packed.groups()[:3] if part]
        figures[-1] += packed[4] or ""
    try:
        degrees, *finer = map(float, figures)
    except ValueError:
        return math.nan, ""
    if max(finer) > 60 or (any(finer) and degrees % 1):
        return math.nan, ""
    size = degrees + sum(part / 60**power for power, part in enumerate(finer, 1))
    return -size if parts["sign"] == "-" or side in ("s", "w") else size, side


def split_point(text: str) -> tuple[str, str] | None:
    """The latitude and longitude in "45.5, 9.2", or in "POINT (9.2 45.5)"."""
    if point := re.fullmatch(r"(?i)(?:srid=4326;)?point ?z? ?\( ?(\S+) ([^ )]+)[^)]*\)", text):
        return point[2], point[1]
    if re.match(r"\d{4}", text := text.strip("()[] ")):  # such as a date
        return None
    for gap in re.finditer(r" ?[;/,] ?| ", text[:100]):
        halves = text[: gap.start()], text[gap.end() :]
        (first, side), (second, other_side) = map(read_degrees, halves)
        precise = side or all(re.search(r"\d[.,]\d|°", half) for half in halves)
        if precise and bool(side) == bool(other_side) and not math.isnan(first + second):
            return halves
    return None
