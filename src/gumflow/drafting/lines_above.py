"""Find the lines above the tables of reports that say which part or lot they are about."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from gumflow.drafting.links import is_label, is_named_as_id, linking_columns
from gumflow.drafting.sketch import Sketch
from gumflow.errors import InputError
from gumflow.files.cells.labels import identifiers_of
from gumflow.files.cells.times import is_time
from gumflow.files.layout.titles import UNIT, is_id_title, is_titled
from gumflow.files.names import find_name
from gumflow.files.reader import read_source
from gumflow.files.table import Request


def name_the_columns(sketch: Sketch, others: Sequence[Sketch]) -> None:
    """Parts in columns take the name that the plan gives them. With a lot above them, it has to be the process's."""
    if sketch.table.dialect.get("parts_in") != "columns" or not sketch.source.above or "part_id" not in sketch.frame:
        return
    ids = sketch.frame["part_id"].drop_duplicates()
    for other in others:
        for name in (name for name in other.frame if is_label(other, name) and sketch.column(name) is None):
            if ids.isin(identifiers_of(other.frame[name])).mean() > 0.5 and is_named_as_id(name):
                sketch.table = sketch.table.renamed({"part_id": name})
                return


def read_lines_above(sketch: Sketch, others: Sequence[Sketch], request: Request, targets: Sequence[str]) -> None:
    """Set `above` for those that hold the ids or lots of another source, or else the time."""
    unread = sketch.table.dialect.get("unread_above", [])
    if not (unread and others) or sketch.source.above is not None:
        return
    with suppress(InputError):  # Not every report has these lines.
        trial = Sketch(sketch.source, read_source(sketch.source.model_copy(update={"above": unread}), request))
        lines = Sketch(sketch.source, replace(trial.table, frame=trial.frame[[n for n in unread if n in trial.frame]]))
        found = []
        for name, cells in lines.frame.items():
            known = {find_name(name, other.frame.columns) for other in others} - {None}
            line = Sketch(sketch.source, replace(lines.table, frame=cells.drop_duplicates().to_frame()))
            if len(line.frame) > 1 and (known or is_named_as_id(name)):
                found += [name] * any(linking_columns(line, other, targets, by_values=True) for other in others)
        is_linked = found or any(linking_columns(sketch, other, targets, by_values=True) for other in others)
        if not (is_linked or sketch.date) and lines.date and all(other.date for other in others):
            found = [name for name, cells in lines.frame.items() if is_time(cells) and cells.nunique() > 1]
        if found:
            # With `above`, these no longer come by themselves.
            usual = [
                name
                for name in sketch.frame
                if name not in trial.frame and (is_id_title(name) or is_titled(name, UNIT))
            ]
            sketch.set("above", [*usual, *found], "these lines above the table say what it is about")
            sketch.table = read_source(sketch.source, request)
