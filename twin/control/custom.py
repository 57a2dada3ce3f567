"""Users' own controllers, from a Python file or an entry point."""

from typing import Any

from twin.control.base import Controller
from twin.plugins import Part, load_part
from twin.plugins import describe_failure as describe_failure
from twin.plugins import read_source as read_source

ENTRY_POINTS = "twin.controllers"
CONTROLLER = Part("controller", "step", "step(self, observation)", ENTRY_POINTS)


def load_controller(reference: str, source: str | None, options: dict[str, Any]) -> Controller:
    controller: Controller = load_part(reference, source, options, CONTROLLER)
    return controller
