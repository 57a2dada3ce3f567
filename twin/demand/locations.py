from twin.ingest.locations import read_cells as read_cells
