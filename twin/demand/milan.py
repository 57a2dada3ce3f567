"""The paper's input: internet activity in Milan's ten busiest blocks, November and December 2013.

From Telecom Italia, "Telecommunications - SMS, Call, Internet - MI" (ODbL 1.0,
doi:10.7910/DVN/EGZHFV), as prepared by the paper's authors.
"""

import hashlib
import os
from datetime import datetime
from pathlib import Path

import numpy as np

from twin import paths, progress
from twin.errors import InputError, TwinError
from twin.model import MINUTE, to_moment

URL = (
    "https://raw.githubusercontent.com/aelitazhou/URANUS/"
    "1b0c3125f7cae67628065a82c84a30bd842f96dd/bnn_lstm_mc/demands.npy"
)
SHA256 = "0a12002c3e07a24c951f3911f363f0c8ce62b102d655410cdbd893f388eb3bef"
NAMES = ("b314", "b313", "b315", "b288", "b289", "b364", "b339", "b366", "b391", "b363")
ORIGIN = to_moment(datetime(2013, 11, 1), "Europe/Rome")
STEP = 10 * MINUTE


def milan_demand() -> np.ndarray:
    """`[step, cell]`, from `TWIN_DATA`, the cache, or else a download."""
    path = _locate()
    afresh = f"Get it again from {URL}"
    try:
        demand = np.load(path, allow_pickle=False, mmap_mode="r")
    except (OSError, ValueError, EOFError):
        raise InputError(f"{path}: not a readable NPY file. {afresh}") from None
    if np.ndim(demand) != 2 or len(demand) != len(NAMES) or demand.dtype.kind not in "fiu":
        raise InputError(f"{path}: should hold {len(NAMES)} rows of numbers. {afresh}")
    if len(wrong := np.argwhere(~(np.isfinite(demand) & (demand >= 0)))):
        row, column = wrong[0]
        raise InputError(
            f"{path}: row {row} ({NAMES[row]}), column {column} holds {demand[row, column]}, but "
            f"demand is finite and never negative. {afresh}"
        )
    if hashlib.sha256(path.read_bytes()).hexdigest() != SHA256:
        progress.note(f"{path} differs from the published file, so results will too.")
    return np.array(demand.T, dtype=float, order="C")


def _locate() -> Path:
    folder = os.environ.get("TWIN_DATA")
    if folder and (given := Path(folder).expanduser() / "milan" / "demands.npy").is_file():
        return given
    import pooch

    cached = paths.cache("data/milan") / "demands.npy"
    if not cached.exists():
        progress.note(f"Downloading the Milan demand (0.7 MB) to {cached}")
    pooch.get_logger().setLevel("ERROR")
    download = pooch.HTTPDownloader(timeout=20)
    try:
        pooch.retrieve(URL, f"sha256:{SHA256}", cached.name, cached.parent, downloader=download)
    except (OSError, ValueError) as error:
        why = "its checksum is wrong" if type(error) is ValueError else type(error).__name__
        raise TwinError(
            f"Could not download the Milan demand ({why}). Get it from\n  {URL}\nand save it as\n"
            f"  {cached}\nor as milan/demands.npy in a folder named by TWIN_DATA."
        ) from None
    return cached
