"""Pydantic's findings, reworded for the person who wrote the file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from twin.errors import InputError, suggest

Key = tuple[str | int, ...]
_ITEM: dict[Any, Key] = {list: (0,), dict: ("NAME",)}


class SettingError(InputError):
    """A key has an impossible value."""

    def __init__(self, key: Key, problem: str) -> None:
        super().__init__(key, problem)
        self.key, self.problem = key, problem

    def __str__(self) -> str:
        problem = self.problem if self.problem.endswith((".", "?")) else f"{self.problem}."
        return f"{'.'.join(map(str, self.key))}: {problem}" if self.key else problem


@contextmanager
def at(*key: str | int) -> Iterator[None]:
    """Report any ValueError in the block as a problem with `key`."""
    try:
        yield
    except ValueError as error:
        raise SettingError(key, str(error)) from None


def problems_in(
    error: ValidationError,
    schema: type[BaseModel],
    table: dict[str, Any],
    elsewhere: Callable[[Key], str | None] = lambda _: None,
) -> list[SettingError]:
    """One problem a key, unknown keys first: a misspelling also makes a key go missing.

    `elsewhere` may say where an unknown key belongs, if that is in another kind of file.
    """
    found: dict[Key, SettingError] = {}
    for detail in sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden"):
        key, models = _follow(detail, schema, table)
        hint = elsewhere(key) if detail["type"] == "extra_forbidden" else None
        problem = f"unknown key. {hint}" if hint else _reword(detail, key, models, schema)
        found.setdefault(key, SettingError(key, problem))
    # A value that may take several forms fails as each; the deepest failure is the telling one.
    outer = {key[:n] for key in found for n in range(len(key))}
    return [problem for key, problem in found.items() if key not in outer]


def _reword(
    detail: ErrorDetails, key: Key, models: list[type[BaseModel]], schema: type[BaseModel]
) -> str:
    kind, value = detail["type"], detail["input"]
    if key == ("extends",):
        return "works only in a file, at its top"
    if kind == "extra_forbidden":
        hint = suggest(str(key[-1]), keys_of(models) + ["extends"] * (len(key) == 1))
        homes = homes_of(key[-1:], schema)
        if len(homes) == 1 or (homes and len(key) == 1):
            hint = f"Did you mean {' or '.join(map(repr, homes[:3]))}?"
        return f"unknown key. {hint}"
    if kind == "missing":
        return "is missing. Add it"
    if kind == "union_tag_not_found":
        return 'needs a kind. Add kind = "..."'
    if kind == "union_tag_invalid":
        context = detail["ctx"]
        kinds = [tag.strip("' ") for tag in context["expected_tags"].split(",")]
        return f"there is no kind '{context['tag']}'. {suggest(str(context['tag']), kinds)}"
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return "should be a table, with keys of its own"
    if kind == "list_type" and isinstance(value, dict):
        return f"should be a list. Write [[{key[-1]}]], with double brackets"
    problem = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if isinstance(value, dict):
        return problem
    if kind in ("int_type", "float_type", "bool_type") and isinstance(value, str):
        problem += ", without quotes"
    return f"{str(value) if kind == 'value_error' else value!r:.60} {problem}"


def homes_of(key: Key, schema: type[BaseModel]) -> list[str]:
    """The keys of a schema that end in `key`, written out in full. Only the least deep count."""
    level: list[tuple[Key, type[BaseModel]]] = [((), schema)]
    while level:
        keys = [(*path, name) for path, model in level for name in keys_of([model])]
        if found := [".".join(map(str, one)) for one in keys if one[-len(key) :] == key]:
            return list(dict.fromkeys(found))
        level = [
            ((*path, name, *_ITEM.get(get_origin(field.annotation), ())), inner)
            for path, model in level
            for name, field in model.model_fields.items()
            for inner in models_in(field.annotation)
        ]
    return []


def _follow(
    detail: ErrorDetails, schema: type[BaseModel], table: Any
) -> tuple[Key, list[type[BaseModel]]]:
    """The key as the user wrote it, without pydantic's union labels, and the tables it is in."""
    key: list[str | int] = []
    models = owners = [schema]
    for place, part in enumerate(detail["loc"], 1):
        if isinstance(table, dict) and part == table.get("kind") and place < len(detail["loc"]):
            models = [m for m in models if part in get_args(m.model_fields["kind"].annotation)]
            continue
        present = part in table if isinstance(table, dict) else False
        present |= isinstance(table, list) and isinstance(part, int) and part < len(table)
        if present or (detail["type"] == "missing" and place == len(detail["loc"])):
            key.append(part)
            table, owners = table[part] if present else None, models
            fields = [m.model_fields[str(part)] for m in models if part in m.model_fields]
            models = [model for field in fields for model in models_in(field.annotation)] or models
    return tuple(key), owners


def models_in(annotation: Any) -> list[type[BaseModel]]:
    if parts := get_args(annotation):
        return [model for part in parts for model in models_in(part)]
    is_model = isinstance(annotation, type) and issubclass(annotation, BaseModel)
    return [annotation] if is_model else []


def keys_of(models: list[type[BaseModel]]) -> list[str]:
    return [field.alias or name for model in models for name, field in model.model_fields.items()]
