"""From bytes to tables of raw columns. What a file is goes by its content, not its name."""

from twin.ingest.options import ReadOptions, Replies, Source, path_of
from twin.ingest.readings import WARNING, Readings
from twin.ingest.sources import files, telecom
from twin.ingest.sources.frames import read_frame
from twin.ingest.sources.prometheus import replies_table
from twin.ingest.table import Array, Table

Found = list[Table] | Table | Array | Readings
"""A list holds sheets to choose from. Telecom Italia's files are summed as they stream by."""


def read_source(source: Source, options: ReadOptions) -> Found:
    if isinstance(source, Replies):
        table = replies_table(source.pages, source.server)
        table.notes.extend(WARNING + doubt for doubt in source.doubts())
        return table
    if (path := path_of(source)) is None:
        return read_frame(source, "demand")
    with files.reading(path):
        head = b""
        if path.is_file():
            with path.open("rb") as stream:
                head = stream.read(520)
        if (npy := head.startswith(b"\x93NUMPY")) or b"\x89HDF" in (head[:4], head[512:516]):
            from twin.ingest.sources import arrays  # h5py is slow to load

            return arrays.read_npy(path) if npy else arrays.read_hdf5(path, options)
        if options.layout is None and (raw := telecom.raw_files(path)):
            return telecom.read_telecom(path, raw, options)
    return files.unpack(path, options)
