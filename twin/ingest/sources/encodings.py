"""From bytes to text, in whichever encoding they are."""

import codecs
import math
import re
from contextlib import suppress

from twin.errors import InputError
from twin.ingest.options import setting
from twin.ingest.table import LineError
from twin.words import quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY = re.compile("[\udc80-\udcff]")  # bytes that are not UTF-8
_LATIN = ["cp1252", "cp1250", "cp1254", "cp1257", "cp850", "mac_roman"]
_SCRIPTS = ["gb18030", "cp1251", "big5", "cp932", "cp949", "cp1253", "cp1255", "cp1256", "cp874"]
# For each East Asian code page: the log of its prior odds, and its blocks of everyday characters,
# each as a pattern of bytes with the chance that a character of real text is a given one of them.
_EAST_ASIAN = {
    "gb18030": (0, {rb"[\xb0-\xd7][\xa1-\xfe]": 0.95 / 3755, rb"[\xa1-\xa3][\xa1-\xfe]": 1e-4}),
    "cp932": (0, {rb"[\x88-\x97].|\x98[\x40-\x72]": 0.6 / 2965, rb"[\x81-\x83].": 0.35 / 300}),
    "cp949": (-1, {rb"[\xb0-\xc8][\xa1-\xfe]": 0.9 / 1000, rb"[\xa1\xa3][\xa1-\xfe]": 1e-4}),
    "big5": (-1, {rb"[\xa4-\xc5].|\xc6[\x40-\x7e]": 0.95 / 5401, rb"[\xa1\xa2].": 1e-4}),
    "euc_jp": (-2, {rb"[\xb0-\xcf].": 0.6 / 2965, rb"[\xa4\xa5].|\xa1[\xa1-\xbc]": 0.35 / 200}),
}
_RARE = 1e-5


def decode(data: bytes, source: str, encoding: str | None, notes: list[str]) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    head = data[:4096]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None and b"\x1b$B" in head:
        encoding = "iso2022_jp"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding is not None or b"\0" in head:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise LineError(
                f"{source}, line {line}: not {encoding or 'readable'} text. Save it as CSV in "
                f"UTF-8, or name its encoding with {setting('encoding')}.",
                line,
            ) from None
        text = _decode_legacy(data, source, notes)
    text = text.rstrip("\0\x1a")
    if "\0" in text and re.search(r"[\x01-\x08\x0e-\x19]", text[:10_000]):
        raise InputError(f"{source} is not a table. Export it as CSV, XLSX or Parquet.")
    return text.replace("\0", "")  # fixed-width fields are padded with it


def _decode_legacy(data: bytes, source: str, notes: list[str]) -> str:
    from charset_normalizer import from_bytes

    mixed = data.decode("utf-8", "surrogateescape")
    head = mixed[:2_000_000]
    strays = len(_STRAY.findall(head))
    if 3 * strays < len(re.findall(r"[^\0-\x7f]", head)) - strays:
        notes.append("Read as UTF-8, with a few stray bytes taken as cp1252 (--encoding).")
        return _STRAY.sub(lambda b: bytes([ord(b[0]) & 255]).decode("cp1252", "replace"), mixed)
    # Only the words with unusual bytes say anything about the code page.
    start = max(0, next(re.finditer(rb"[\x80-\xff]", data)).start() - 100)
    fields = dict.fromkeys(
        re.split(rb"[\r\n\t,;\"]", data[start : start + 2_000_000])[:-1] or [data]
    )
    odd = [field for field in fields if not field.isascii()][:300]
    sample = b" ".join(odd)
    high = len(re.findall(rb"[\x80-\xff]", sample))
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{2,}", sample)))
    in_words = sum(map(len, re.findall(rb"(?<=[a-z])[\x80-\xff]{2}(?=[a-z])", sample)))
    usual = _SCRIPTS if in_runs - in_words > 0.6 * high else _LATIN
    guesses = from_bytes(sample, cp_isolation=usual, threshold=0.5)
    ranked = [match.encoding for match in guesses]
    # A few names are too little for statistics, so the commonest page wins wherever it fits.
    if usual is _LATIN and not re.search(
        rb"[a-z][\x80-\x99\x9b-\x9f\xa5\xb3\xb9\xbf][a-z]", sample
    ):
        ranked.insert(0, "cp1252")
    for encoding in [*_east_asian(odd), *ranked, *usual, *_LATIN]:
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        example = odd[-1].decode(encoding, "replace").strip() if odd else ""
        notes.append(
            f"Assumed the encoding {encoding}, in which the file says {quote(example)}; "
            "if that looks wrong, give --encoding."
        )
        return text
    raise InputError(f"{source}: unknown encoding. Name it with {setting('encoding')}.")


def _east_asian(fields: list[bytes]) -> list[str]:
    """The code pages in which the fields are everyday characters, with the likeliest first.

    General detectors need sentences, and an export has only a few names.
    """
    scores = {}
    # Half-width katakana take one byte each, and show by their marks for voiced sounds.
    joined = b" ".join(fields)
    voiced = len(re.findall(rb"[\xb6-\xc4\xca-\xce]\xde|[\xca-\xce]\xdf", joined))
    if not re.search(rb"[\xe0-\xff]", joined) and voiced > max(1, len(joined) / 25):
        return ["cp932"]
    for encoding, (prior, blocks) in _EAST_ASIAN.items():
        with suppress(UnicodeError):
            text = joined.decode(encoding)
            found = re.findall(r"([a-z]?)([^\0-\x7f])(?=([a-z]?))", text)
            chances = [
                _RARE
                if _in_word(before, sign, after, encoding)
                else _chance(sign, encoding, blocks)
                for before, sign, after in found
            ]
            everyday = sum(chance > 2 * _RARE for chance in chances)
            if everyday > max(1, 0.6 * len(chances)):
                scores[encoding] = prior + sum(map(math.log, chances))
    return sorted(scores, key=lambda encoding: -scores[encoding])


def _in_word(before: str, character: str, after: str, encoding: str) -> bool:
    """Within a Latin word, two such bytes are an accented letter and the letter after it."""
    return bool(before and after) or (
        bool(before or after) and character.encode(encoding)[-1] < 128
    )


def _chance(character: str, encoding: str, blocks: dict[bytes, float]) -> float:
    spelt = character.encode(encoding)
    chance = next((c for block, c in blocks.items() if re.fullmatch(block, spelt)), _RARE)
    if "\uac00" <= character <= "\ud7a3":
        first, last = (ord(character) - 0xAC00) // 588, (ord(character) - 0xAC00) % 28
        if first in (1, 4, 8, 10, 13) or last not in (0, 1, 4, 8, 16, 17, 21):
            return min(chance, 4 * _RARE)  # tense consonants and other endings are rare in names
    return chance
