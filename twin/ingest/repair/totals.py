"""Cells that only add up other cells, found by the numbers and so in any language."""

from collections.abc import Iterator

import numpy as np

from twin.ingest import words
from twin.ingest.readings import DemandTable

STEPS = 1000  # compared
MOST_CELLS = 400  # among which any group may have a subtotal; past that, only adjacent cells


def find_totals(demand: DemandTable) -> dict[str, str]:
    """Their names, each with the reason to leave it out. Cells are in the file's order."""
    if not (names := demand.names):
        return {}
    rows = np.linspace(0, len(demand.values) - 1, min(STEPS, len(demand.values))).astype(int)
    values = np.nan_to_num(demand.values[rows])
    named = np.array([name in words.TOTAL for name in names]) & values.any(axis=0)
    found = {}
    if values[:, ~named].any():
        found = {
            names[c]: "named as a total of the others (--totals)" for c in np.flatnonzero(named)
        }
        values[:, named] = 0
    for _ in range(3):  # a grand total shows once its subtotals are gone
        before = len(found)
        for cell, parts, how in _candidates(values):
            parts = parts[(parts != cell) & values[:, parts].any(axis=0)]
            if _is_summary(values[:, cell], values[:, parts], how):
                found[names[cell]] = f"whose values are the {how} of other cells (--totals)"
                values[:, cell] = 0
        if len(found) == before:
            break
    return found


def _candidates(values: np.ndarray) -> Iterator[tuple[int, np.ndarray, str]]:
    sizes, cells = values.sum(axis=0), np.flatnonzero(values.any(axis=0))
    if len(cells) < 3:
        return
    if len(cells) <= min(MOST_CELLS, len(values) // 2):
        # Each cell is fitted to the smaller ones. A subtotal fits with weights of 0 and 1.
        basis, inverse = list[int](), np.zeros((0, len(values)))
        for cell in cells[np.argsort(sizes[cells], kind="stable")]:
            weights = inverse @ values[:, cell]
            left = values[:, cell] - values[:, basis] @ weights
            if (weights > 0.5).sum() > 1 and np.abs(weights - (weights > 0.5)).max() < 0.3:
                yield cell, np.array(basis)[weights > 0.5], "sum"
            if values[:, cell].any() and left @ left > 1e-12 * values[:, cell] @ values[:, cell]:
                row = left / (left @ left)  # Greville's update of the pseudo-inverse
                inverse = np.vstack([inverse - np.outer(weights, row), row])
                basis.append(cell)
    running = np.r_[0, sizes.cumsum()]
    for cell in cells:  # beside its parts, before or after them
        for edge, target in (
            (cell, running[cell] - sizes[cell]),
            (cell + 1, running[cell + 1] + sizes[cell]),
        ):
            other = int(np.abs(running - target).argmin())
            if abs(running[other] - target) < 0.005 * sizes[cell]:
                yield int(cell), np.arange(*sorted([int(edge), other])), "sum"
    sizes, cells = values.sum(axis=0), np.flatnonzero(values.any(axis=0))
    yield int(sizes.argmax()), cells, "sum"
    yield int(sizes.argmax()), cells, "max"
    yield int(cells[np.abs(sizes[cells] - sizes[cells].mean()).argmin()]), cells, "mean"


def _is_summary(whole: np.ndarray, parts: np.ndarray, how: str) -> bool:
    if parts.shape[1] < (2 if how == "sum" else 3):
        return False
    made = getattr(parts, how)(axis=1)
    active = (whole > 0) | (made > 0)
    whole, parts, made = whole[active], parts[active], made[active]
    if len(whole) < 12 or not whole.any():
        return False

    def error(guess: np.ndarray) -> np.ndarray:
        return np.quantile(np.abs(whole[:, None] - guess), 0.9, axis=0)

    # Cells of one shape add up by chance, so the sum must also beat each part scaled up.
    missed = error(made[:, None])[0]
    if missed > 0.1 * np.diff(whole).std() or missed > 0.02 * whole.mean() + (whole % 1 == 0).all():
        return False
    scaled = parts * whole.sum() / parts.sum(axis=0)
    return bool(4 * missed + 1e-9 * whole.mean() < error(scaled).min())
