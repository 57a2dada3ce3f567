"""Users' own planners, and the checks around them."""

from typing import Any

import numpy as np

from twin.model import IDLE, MODES, OPERATIONAL, PACKUP, SETUP, TRANSIT, Dispatch, Mode, Plan
from twin.plugins import PluginKind
from twin.plugins.checks import Misbehaved, finite

PLANNER = PluginKind("planner", "plan", "plan(self, dispatch)", "twin.planners")


class CheckedPlanner:
    def __init__(self, own: Any) -> None:
        self._own, self.timed = own, bool(getattr(own, "timed", False))

    def plan(self, dispatch: Dispatch) -> Plan:
        shape = (len(dispatch.cell), len(dispatch.values))
        advice = f"Return twin.Plan(cell, mode), two arrays [truck, slot] of shape {shape}."
        answer = self._own.plan(dispatch)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise Misbehaved(f"returned {type(answer).__name__}", advice)
        cell, mode = finite(answer[0], advice), finite(_numbered(answer[1]), advice)
        if cell.shape != shape or mode.shape != shape:
            raise Misbehaved(f"returned the shapes {cell.shape} and {mode.shape}", advice)
        if (wrong := cell[~np.isin(cell, range(len(dispatch.travel)))]).size:
            last = len(dispatch.travel) - 1
            raise Misbehaved(f"named the cell {wrong[0]:g}", f"Cells run from 0 to {last}.")
        modes = [IDLE, TRANSIT, OPERATIONAL, *[SETUP, PACKUP] * self.timed]
        if (wrong := mode[~np.isin(mode, modes)]).size:
            known = ", ".join(f"{code} ({MODES[code]})" for code in modes)
            raise Misbehaved(f"named the mode {wrong[0]:g}", f"Use {known}.")
        before = np.column_stack([dispatch.cell, cell[:, :-1]])
        ready = np.arange(shape[1]) >= dispatch.ready_in[:, None]
        if len(jumps := np.argwhere((cell != before) & (mode != TRANSIT) & ready)):
            raise Misbehaved(
                "moved truck {} to another cell in slot {} without driving".format(*jumps[0]),
                f"Give it the mode {TRANSIT} (transit) for dispatch.travel[from, to] slots first.",
            )
        return Plan(cell.astype(np.int64), mode.astype(np.int8))


def _numbered(modes: Any) -> Any:
    """`Mode`s, or their names, as their numbers."""
    if isinstance(modes, str):
        return MODES.index(Mode(modes))
    text = isinstance(modes, np.ndarray) and modes.dtype.kind in "OU"
    return [_numbered(one) for one in modes] if text or isinstance(modes, list | tuple) else modes
