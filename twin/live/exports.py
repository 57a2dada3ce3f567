from twin.ingest import latest
from twin.live.feeds.file import expected_of


def Export(scenario, source, first, stop, notes):
    return latest.Export(expected_of(scenario), source, first, stop, notes.once)
