"""`gumflow preview`: how a file is read."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gumflow.cli.console import AsJson, aligned, say
from gumflow.errors import InputError

if TYPE_CHECKING:
    from gumflow.plan.data import FileOptions

ReadOption = Annotated[
    list[str] | None,
    typer.Option(
        "--read", metavar="KEY=VALUE", help="A source's key that settles how to read, as decimal=, or sheet=Data."
    ),
]


def preview(
    file: Annotated[Path, typer.Argument(help="A table: text, Excel, Parquet, JSON Lines or Q-DAS.")],
    read: ReadOption = None,
    as_json: AsJson = False,
) -> None:
    """Show how a file is read: dialect, columns, types and rows."""
    from gumflow.files.overview import overview
    from gumflow.files.reader import read_source
    from gumflow.files.table import Request
    from gumflow.plan.data import Source

    with reading_options(read) as options:
        table = read_source(Source(path=file, **options.model_dump()), Request())
        found = overview(table)
        say(json.dumps(found, indent=2) if as_json else "\n".join(_lines(found)))
        if table.doubts:
            raise InputError("\n".join(table.doubts.values()))


@contextmanager
def reading_options(settings: list[str] | None) -> Iterator["FileOptions"]:
    """The options of `--read`. Errors that name a key of the plan also name this way to give it."""
    from pydantic import ValidationError

    from gumflow.plan.data import FileOptions

    try:
        options = FileOptions.model_validate(dict(setting.partition("=")[::2] for setting in settings or []))
    except ValidationError as error:
        problem = error.errors()[0]
        message = problem["msg"].removeprefix("Value error, ")
        raise InputError(" ".join(["--read", *map(str, problem["loc"])]) + f": {message}") from None
    try:
        yield options
    except InputError as error:
        if "on the source" not in str(error):
            raise
        raise InputError(f"{error}\nWith this command, give a source's key as --read KEY=VALUE.") from None


def _lines(found: dict[str, Any]) -> Iterator[str]:
    counts = {"row": found["rows"], "column": len(found["columns"])}
    yield f"{found['file']}: " + ", ".join(f"{n:,} {what}{'s' * (n != 1)}" for what, n in counts.items())
    dialect = {key: value for key, value in found["dialect"].items() if value is not None}
    yield "Read as " + ", ".join(f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in dialect.items())
    yield ""
    rows = [["column", "type", "unit", "missing", "values"]]
    rows += [[c["name"], c["type"], c["unit"] or "", f"{c['missing']:,}", _values(c)] for c in found["columns"]]
    yield from aligned(rows)
    if found["left_out"] or found["notes"]:
        yield ""
    yield from (f"Left out {gone['what']}: {gone['reason']}." for gone in found["left_out"])
    yield from found["notes"]


def _values(column: dict[str, Any]) -> str:
    text = ""
    if column.get("mean") is not None:
        text = f"{column['min']:.7g}"
        if column["min"] < column["max"]:
            text += f" to {column['max']:.7g}, mean {column['mean']:.7g}"
    elif "first" in column:
        text = f"{column['first'][:32]!r} ... {column['last'][:32]!r}, {column['distinct']:,} different"
    limits = [f"{side} limit {at}" for side in ("lower", "upper") if (at := column.get(f"{side}_limit")) is not None]
    return "; ".join(filter(None, [text, *limits]))
