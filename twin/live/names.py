from twin.ingest.cell_names import CellNames  # noqa
