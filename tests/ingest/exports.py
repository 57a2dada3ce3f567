"""Synthetic demand to write in the forms that exports take."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd


def synthetic_town(
    seed=0, days=10, names=("Dock", "Fair", "Mill", "Park"), step="h", start="2024-05-13"
):
    """Cells that each peak at an hour of their own, with noise."""
    random = np.random.default_rng(seed)
    steps = pd.Timedelta(days=days) // pd.to_timedelta(pd.tseries.frequencies.to_offset(step))
    times = pd.date_range(start, periods=steps, freq=step, name="time")
    hours = (times.hour + times.minute / 60).to_numpy()[:, None] - random.uniform(8, 21, len(names))
    rhythm = np.exp(np.cos(hours * np.pi / 12) + random.normal(0, 0.12, hours.shape))
    return pd.DataFrame(
        (rhythm * random.uniform(300, 900, len(names))).round(1), times, list(names)
    )


def lengthened(wide, value="traffic"):
    return wide.stack().rename_axis(["time", "cell"]).rename(value).reset_index()


def zipped(files):
    with zipfile.ZipFile("export.zip", "w") as archive:
        for name, content in files.items():
            archive.writestr(
                name, content if isinstance(content, str | bytes) else content.to_csv()
            )
    return Path("export.zip")
