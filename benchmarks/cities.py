"""The real cities that several benchmarks use. They need `TWIN_DATA`."""

import os
from pathlib import Path

import twin


def bengaluru(folder: Path) -> Path:
    """The scenario that `twin init` writes for it."""
    data = Path(os.environ["TWIN_DATA"]) / "bengaluru"
    export, cells = data / "station-hourly.parquet", data / "stations.csv"
    return twin.init(export, folder / "bengaluru", cells=cells, zone="Asia/Kolkata").scenario
