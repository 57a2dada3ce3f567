from twin.ingest.matrix import read_matrix as read_matrix
