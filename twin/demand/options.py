from twin.ingest.options import ReadOptions as ReadOptions
