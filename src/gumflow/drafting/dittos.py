"""Find an id or a date that is written only in the first of its rows, as merged cells are exported."""

import pandas as pd

from gumflow.dataset.differences import POSITION, QUANTITY
from gumflow.dataset.timeline import clock_of, date_columns
from gumflow.drafting.links import is_label, is_named_as_id
from gumflow.drafting.sketch import Sketch
from gumflow.files.reader import rearranged
from gumflow.plan.data import FileOptions


def fill_down(sketch: Sketch) -> None:
    """Only where the rows below fit it: they name other characteristics or cavities, or later times of day."""
    frame, dates, found = sketch.frame, date_columns(sketch.table), []
    names = [name for name in frame if POSITION.search(name) or (QUANTITY.search(name) and frame[name].dtype == "str")]
    names = [name for name in names if not frame[name].hasnans]
    for name in (name for name, cells in frame.items() if cells.count() > 1 and cells.isna().mean() > 0.4):
        runs = frame[name].notna().cumsum()
        if not runs.iloc[0] or not frame[name].dropna().is_unique:
            continue
        if name in dates and (clock := clock_of(sketch.table, name)):
            later = frame[clock] >= frame[clock].shift()
            found += [name] * bool(later[frame[name].isna()].all())
        elif is_label(sketch, name) and is_named_as_id(name) and names:
            found += [name] * (not pd.concat([runs, frame[names]], axis=1).duplicated().any())
    if found:
        sketch.set("fill_down", found, "it is written only in the first of its rows")
        sketch.table = rearranged(sketch.table, FileOptions(fill_down=found))
