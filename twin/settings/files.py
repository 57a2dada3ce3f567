"""Read a TOML file as people really save one."""

import codecs
import re
import shlex
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from twin.errors import InputError

LARGEST_FILE = 10_000_000  # bytes
Table = dict[str, Any]
_LINE_OF_TOML = re.compile(r"^[ \t]*(\[+[a-z_]+[\].]|[a-z_.]+[ \t]*=)", re.M)
# Undecodable bytes, the escapes of ISO 2022, and the zeros of UTF-16 without its mark.
_GARBLED = re.compile("[\ufffd\x1b\x00]")


def read_toml(path: Path, noun: str, path_keys: Iterable[str], other_files: str = "") -> Table:
    """`path_keys` hold paths. `other_files` is advice on a `{path}` that is no TOML at all."""
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = re.sub(r"\r\n?", "\n", raw.decode("utf-16" if wide else "utf-8-sig", "replace"))
    if path.suffix.lower() != ".toml" and ("\0" in text or not _LINE_OF_TOML.search(text)):
        advice = other_files.format(path=shlex.quote(str(path)))
        raise InputError(f"{path} is not a {noun} file, which is TOML. {advice}".strip())
    if len(raw) > LARGEST_FILE:
        raise InputError(f"{path}: over {LARGEST_FILE:,} bytes, the limit of a {noun} file.")
    # In "data\new.csv" TOML would see a newline, where Windows users mean a folder.
    quoted_path = rf'\b(?:{"|".join(path_keys)})\s*=\s*"[^"\n]*"'
    text = re.sub(quoted_path, lambda found: re.sub(r"\\\\?", "/", found[0]), text)
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        # In Japanese, Korean and Chinese code pages, half a character can pass for a backslash.
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text
        if _GARBLED.search(line):
            where = f"line {place[1]}" if place else "it"
            raise InputError(
                f"{path}: {where} is not UTF-8 text. Save the file as UTF-8."
            ) from None
        spaces = ", plain spaces" if re.search(r"[^\S \t\n]", line) else ""
        raise InputError(
            f'{path}: not valid TOML: {error}. Lines look like key = 3 or key = "text", '
            f"with plain quotes{spaces} and a decimal point."
        ) from None
    # Another code page does no harm in a comment, but would garble a name.
    if "\ufffd" in text and (garbled := re.search(r"[^'\"]*[^\0-\x7f][^'\"]*", repr(table))):
        number = text[: max(text.find(garbled[0]), 0)].count("\n") + 1
        raise InputError(
            f"{path}, line {number}: '{garbled[0]}' is not UTF-8 text. Save the file as UTF-8."
        )
    return table
