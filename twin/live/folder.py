"""A live run's folder, from which the same command goes on after a kill at any moment.

The trace holds whole steps, but a step's orders go out as it starts. So what the twin was told
before it gave them is saved first. A resumed run is told the same, decides the same, and adds only
the lines that `orders.jsonl` lacks.
"""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from filelock import FileLock, Timeout

from twin import paths
from twin.errors import InputError
from twin.ingest.fleet import TruckRow
from twin.ingest.site_states import SiteRow
from twin.live.feeds.intake import Late
from twin.model import Mode, Update

IDENTITY = ("time", "unit", "cell", "serve", "at")  # of an order
BLOCK = 1 << 16


class News(NamedTuple):
    """What the twin learns as a step starts."""

    late: Sequence[Late] = ()
    fleet: Sequence[TruckRow] = ()
    sites: Sequence[SiteRow] = ()
    log: Sequence[Update] = ()


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.trace, self.orders = path, path / "trace.h5", path / "orders.jsonl"
        self._news = path / "step.json"
        self._lock = FileLock(path / ".lock")
        self._step, self._written = -1, set[tuple]()  # the last step with orders, and those

    def __enter__(self) -> Self:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Give --out a folder.")
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"Another twin live is using {self.path}. Stop it, or choose another --out."
            ) from None
        try:
            self._recover()
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def news_of(self, step: int) -> News | None:
        """What a stopped run had been told, if it gave out orders for this step."""
        if step != self._step:
            return None
        with suppress(FileNotFoundError):
            try:
                saved = json.loads(self._news.read_bytes())
                if saved["step"] == step:
                    fleet = [TruckRow(u, Mode(m), *rest) for u, m, *rest in saved["fleet"]]
                    sites = [SiteRow(*one) for one in saved.get("sites", ())]
                    log = [Update(*one) for one in saved.get("log", ())]
                    return News([Late(*one) for one in saved["late"]], fleet, sites, log)
            except (ValueError, KeyError, TypeError):
                raise InputError(f"{self._news} is damaged. Delete it, and start again.") from None
        return News()

    def publish(self, step: int, news: News, orders: Sequence[dict[str, Any]]) -> None:
        new = [one for one in orders if step != self._step or _identity(one) not in self._written]
        if not new or step < self._step:
            return
        if any(news):
            with paths.replacing(self._news) as scratch:
                scratch.write_text(json.dumps({"step": step} | news._asdict()))
        elif step != self._step:  # a killed run may have saved news, but given no orders on it
            self._news.unlink(missing_ok=True)
        with self.orders.open("ab") as file:
            file.write("".join(json.dumps(one) + "\n" for one in new).encode())

    def _recover(self) -> None:
        """Clear away what a kill left half written, and learn the last step's orders."""
        for path in (self.trace, self._news):
            for scratch in self.path.glob(f".{path.stem}.{'[0-9a-f]' * 8}{path.suffix}"):
                scratch.unlink()
        with self.orders.open("a+b") as file:
            size = file.seek(0, os.SEEK_END)
            if size and not self.trace.exists():
                raise InputError(
                    f"{self.orders} has no trace.h5 beside it. Choose another --out, or delete it."
                )
            reach, rows = BLOCK, list[dict[str, Any]]()
            try:
                while size and reach < 2 * max(size, BLOCK):
                    file.seek(max(size - reach, 0))
                    *lines, torn = file.read().split(b"\n")
                    rows = [json.loads(line) for line in lines[reach < size :] if line.strip()]
                    if rows and rows[0]["step"] != rows[-1]["step"]:
                        break
                    reach *= 2
                self._step = int(rows[-1]["step"]) if rows else -1
                self._written = {_identity(row) for row in rows if row["step"] == self._step}
            except (ValueError, KeyError, TypeError):
                raise InputError(
                    f"{self.orders} ends in lines that twin did not write. Remove them."
                ) from None
            if size and torn:
                file.truncate(size - len(torn))


def _identity(order: dict[str, Any]) -> tuple:
    return tuple(order[key] for key in IDENTITY)
