"""The real city and the real trucks that several benchmarks use. The city needs `TWIN_DATA`."""

import os
from pathlib import Path

import twin

REAL = {"time.mode": "continuous", "fleet.setup": "30min", "fleet.packup": "20min"}


def bengaluru(folder: Path) -> Path:
    """The scenario that `twin init` writes for it."""
    data = Path(os.environ["TWIN_DATA"]) / "bengaluru"
    export, cells = data / "station-hourly.parquet", data / "stations.csv"
    return twin.init(export, folder / "bengaluru", cells=cells, zone="Asia/Kolkata").scenario
