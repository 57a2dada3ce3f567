"""From a file, archive or folder to its tables."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from twin.errors import InputError
from twin.ingest.options import ReadOptions
from twin.ingest.sources.text import read_text
from twin.ingest.sources.typed import read_parquet, read_workbook
from twin.ingest.table import Table
from twin.ingest.words import natural

MOST_BYTES = 1_000_000_000  # of all the tables in a file or folder, unpacked
MOST_FILES = 5_000
_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ENDINGS = ".csv .tsv .txt .dat .tab .xlsx .xlsm .xlsb .xls .ods .parquet .pq .gz .bz2 .xz .zip"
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
    return not hidden and path.suffix.lower() in _ENDINGS.split()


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
                tables += unpacker.tables(stream, str(file), file.name.split(".")[0])
    return tables


class _Unpacker:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options, self.spent = path, options, 0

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

    def tables(self, stream: IO[bytes], source: str, name: str, depth: int = 0) -> Iterator[Table]:
        data = self._read(stream)
        if depth > 2:
            raise InputError(f"{source} is an archive in an archive. Unpack it first.")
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
            yield from read_workbook(data, source)
        elif data[257:262] == b"ustar":
            with tarfile.open(fileobj=io.BytesIO(data)) as tar:
                for entry in tar.getmembers()[:MOST_FILES]:
                    if entry.isfile() and is_data(entry.name) and (inner := tar.extractfile(entry)):
                        yield from self._member(inner, source, entry.name, depth)
        elif data.startswith(b"PAR1"):
            yield replace(read_parquet(data, source), name=name)
        else:
            yield replace(read_text(data, source, self.options), name=name)

    def _member(self, stream: IO[bytes], source: str, name: str, depth: int) -> Iterator[Table]:
        stem = PurePosixPath(name).name.split(".")[0]
        return self.tables(stream, f"{source}, {name}", stem, depth + 1)
