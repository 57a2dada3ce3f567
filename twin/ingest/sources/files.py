"""From a file, archive or folder to its tables."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from twin.errors import InputError
from twin.ingest.options import ENDINGS, ReadOptions, stem
from twin.ingest.sources.measurements import Measurements, is_measurement_file
from twin.ingest.sources.prometheus import is_reply, read_reply
from twin.ingest.sources.text import read_text
from twin.ingest.sources.typed import read_parquet, read_workbook
from twin.ingest.table import Table
from twin.ingest.words import natural
from twin.words import quoted

MOST_BYTES = 1_000_000_000  # of all the tables in a file or folder, unpacked
MOST_FILES = 5_000
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_FOREIGN = {
    b"7z\xbc\xaf": "a 7z archive. Unpack it first",
    b"Rar!": "a RAR archive. Unpack it first",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard. Unpack it first",
    b"ARROW1": "an Arrow or Feather file. Save the table as Parquet",
    b"SQLite format": "an SQLite database or a GeoPackage. Export the table as CSV",
    b"\0\0\x27\x0a": "a part of a shapefile. Give the .shp with its .dbf beside it as --cells",
    b"MATLAB": "a MATLAB file. Save the table as CSV",
    b"\x80\x04\x95": "a pickle, which twin never loads. Save the table as Parquet",
    b"\x80\x05\x95": "a pickle, which twin never loads. Save the table as Parquet",
    b"\x93NUMPY": "an array inside an NPZ file or another archive. Save the demand's array alone, "
    "with numpy.save('demand.npy', numpy.load(path)[name])",
    b"\x89HDF": "an HDF5 file inside an archive. Unpack it first",
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the failures of reading and unpacking `path` into messages."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except (OSError, *_DAMAGE) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read it ({cause}). Copy or export it again.") from None


def is_data(name: str) -> bool:
    """Whether a file in a folder or archive may hold a table."""
    path = PurePosixPath(name)
    hidden = path.name.startswith((".", "~$", "_")) or "__MACOSX" in path.parts
    return not hidden and path.suffix[1:].lower() in ENDINGS.split("|")


def data_files(path: Path) -> list[Path]:
    """The file itself, or those in the folder."""
    if not path.is_dir():
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Save the data to a file first.")
        return [path]
    files = [file for file in path.iterdir() if file.is_file() and is_data(file.name)]
    if not 0 < len(files) <= MOST_FILES:
        raise InputError(
            f"{path} holds {len(files):,} data files. Name a file, or a folder of up to "
            f"{MOST_FILES:,} CSV, XLSX or Parquet files."
        )
    return sorted(files, key=lambda file: natural(file.name))


def decompressed(stream: IO[bytes]) -> IO[bytes]:
    """The stream itself, unless it is gzip, bzip2 or xz."""
    head = stream.read(6)
    stream.seek(0)
    opener = next((o for magic, o in _COMPRESSED.items() if head.startswith(magic)), None)
    return stream if opener is None else opener(stream)


def members(archive: zipfile.ZipFile, source: str) -> list[zipfile.ZipInfo]:
    files = [member for member in archive.infolist() if not member.is_dir()]
    files = [member for member in files if is_data(member.filename)] or files[:1]
    if len(files) > MOST_FILES:
        raise InputError(f"{source} holds over {MOST_FILES:,} files. Export fewer, longer ones.")
    for member in files:
        if member.flag_bits & 1 or member.compress_type not in (0, 8, 12, 14):
            raise InputError(f"{source} is encrypted or unusually packed. Unzip it first.")
    return sorted(files, key=lambda member: natural(member.filename))


def unpack(path: Path, options: ReadOptions) -> list[Table]:
    """The tables: one for a CSV file, else one a sheet or file."""
    with reading(path):
        files = data_files(path)
        unpacker = _Unpacker(path, options)
        unpacker.check(sum(file.stat().st_size for file in files))
        tables: list[Table] = []
        for file in files:
            with file.open("rb") as stream:
                tables += unpacker.tables(stream, str(file), stem(file.name), path.is_dir())
    if unpacker.measurements:
        tables.append(unpacker.measurements.table(str(path)))
    if tables and (skipped := unpacker.skipped):
        tables[0].notes.append(f"Left out {quoted(skipped, None)}: no tables of demand.")
    return _shortly_named(tables)


def _shortly_named(tables: list[Table]) -> list[Table]:
    """Sheets and files go by their own names, unless only what holds them tells them apart."""
    tables = [table for table in tables if len(table)]
    short = Counter(PurePosixPath(table.name).name for table in tables)
    if max(short.values(), default=0) == 1:
        return [replace(table, name=PurePosixPath(table.name).name) for table in tables]
    if len(short) == 1:
        return [replace(t, name=PurePosixPath(t.name).parent.name or t.name) for t in tables]
    return tables


class _Unpacker:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options, self.spent = path, options, 0
        self.measurements = Measurements()  # a file for each period, which make one table
        self.skipped: list[str] = []

    def check(self, size: int) -> None:
        if self.spent + size > MOST_BYTES:
            raise InputError(
                f"{self.path} unpacks to more than the limit of {MOST_BYTES / 1e9:g} GB. "
                "Export fewer cells, columns or days, or use Parquet."
            )

    def _read(self, stream: IO[bytes]) -> bytes:
        if stream.read(2) == b"\x1f\x8b":  # gzip ends with its unpacked size
            stream.seek(-4, io.SEEK_END)
            claimed = int.from_bytes(stream.read(4), "little")
            if claimed < 1100 * stream.tell():  # else the file is cut short
                self.check(claimed)
        stream.seek(0)
        stream, data = decompressed(stream), io.BytesIO()
        while piece := stream.read(1 << 24):
            self.check(data.tell() + len(piece))
            data.write(piece)
        self.spent += data.tell()
        return data.getvalue()

    def tables(self, stream: IO[bytes], source: str, name: str, depth: int) -> Iterator[Table]:
        data = self._read(stream)
        if depth > 3:
            raise InputError(f"{source} is an archive in an archive. Unpack it first.")
        for magic, what in _FOREIGN.items():
            if data.startswith(magic):
                raise InputError(f"{source} is {what}.")
        workbook = data.startswith(b"\xd0\xcf\x11\xe0")
        if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            archive = zipfile.ZipFile(io.BytesIO(data))
            self.check(sum(member.file_size for member in archive.infolist()))
            workbook = bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))
            if not workbook:
                for member in members(archive, source):
                    yield from self._member(archive.open(member), source, member.filename, depth)
                return
        if workbook:
            for sheet in read_workbook(data, source):
                yield (
                    replace(sheet, name=f"{name}/{sheet.name}", alias=sheet.name)
                    if depth
                    else sheet
                )
        elif data[257:262] == b"ustar":
            with tarfile.open(fileobj=io.BytesIO(data)) as tar:
                for entry in tar.getmembers()[:MOST_FILES]:
                    if entry.isfile() and is_data(entry.name) and (inner := tar.extractfile(entry)):
                        yield from self._member(inner, source, entry.name, depth)
        elif data.startswith(b"PAR1"):
            yield replace(read_parquet(data, source), name=name)
        elif is_measurement_file(data):
            self.measurements.add(data, source)
        elif is_reply(data):
            yield replace(read_reply(data, source), name=name)
        elif depth and re.search(r"(?i)\.(xml|json)(\.\w+)?$", source):
            self.skipped.append(PurePosixPath(source.rpartition(", ")[2]).name)
        else:
            yield replace(read_text(data, source, self.options), name=name)

    def _member(self, stream: IO[bytes], source: str, name: str, depth: int) -> Iterator[Table]:
        return self.tables(stream, f"{source}, {name}", stem(name), depth + 1)
