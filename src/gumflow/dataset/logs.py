"""Refuse a log whose rows cannot be averaged over a window: they are of several signals, or their times mislead."""

from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from gumflow.dataset.differences import (
    MACHINE,
    POSITION,
    QUANTITY,
    SHIFT,
    names_rows,
    names_tags,
    refuse_mixed_files,
    separators,
)
from gumflow.dataset.rules import Extract
from gumflow.dataset.timeline import date_and_clock, ticks, usual_step, with_time
from gumflow.dataset.variables import Variable
from gumflow.errors import InputError
from gumflow.files.cells.numbers import is_numeric
from gumflow.files.layout.trends import looks_like_trend, signals_by_time
from gumflow.files.table import Table

_SAMPLE = 5000
COARSE = {"D": ("a day", "no time of day", "day"), "h": ("an hour", "no minutes", "hour")}


def refuse_mixed_signals(extract: Extract, variable: Variable, times: np.ndarray, time: str) -> None:
    """A column that holds several tags or machines in turn would be averaged into a signal that never was."""
    table, shape = extract.table, extract.shape
    skip = [time, *shape.reduce, *(shape.long.columns if shape.long else [])]
    if not (others := [name for name in table.frame if name not in skip]) or not is_numeric(variable.cells):
        return
    sample = np.arange(min(len(times), _SAMPLE))
    frame = table.frame[others].iloc[variable.rows[sample]]
    tags = [name for name, cells in frame.items() if names_tags(name, cells) and name != variable.name]
    # Tags take turns. A sensor that was exchanged is no other signal.
    tags = [name for name in tags if len(side_by_side(pd.factorize(frame[name])[0] + 1))]
    if 2 * len(np.unique(times[sample])) <= len(sample) + 1:
        groups = pd.factorize(times[sample])[0]
        tags += [name for name, cells in frame.items() if not SHIFT.search(name) and names_rows(cells, groups)]
    else:
        groups = sample // min(200, len(sample) // 4 + 1)
        frame = frame[[name for name in others if _takes_turns(name, frame[name])]]
    for name in chain(tags, separators(frame, groups, variable.cells.iloc[sample], ())):
        long = f"{{name: [{', '.join([*(shape.long.name if shape.long else []), name])}], value: "
        long += f"{shape.long.value if shape.long else variable.name}}}"
        raise InputError(
            f"{table.name}: {variable.name!r} holds the values of several {name!r}, which are not averaged. On the "
            f"source, set `long: {long}` for a column each, or `where: {{{name}: ...}}` for one of them."
        )


def refuse_coarse_times(table: Table, time: str, times: np.ndarray, unit: str) -> None:
    often, lack, period = COARSE[unit]
    if 2 * len(np.unique(times)) <= len(times) > 0:
        raise InputError(
            f"{table.name} has several rows {often}, and {lack} in {time!r}. A part would get rows from later in its "
            f"{period}. Name a column of times of day in data.clock; or on the source name the pieces of the time with "
            f"`time_from`, `rename` a column of full times to {time!r}, or set `dead_time: 1{unit.lower()}`."
        )


def refuse_times_by_signal(table: Table, time: str, clock: np.ndarray) -> None:
    """A trend export has a column of times before each signal. Its rows are of no one moment."""
    frame, groups = table.frame, signals_by_time(table)
    if time not in groups or not looks_like_trend(table):
        return
    table.require_certain(groups)
    for name in (name for name in groups if name != time):
        own = with_time(table, *date_and_clock(table, name), None).frame[name]
        # A zone that the plan gave to `time` alone moves all rows by whole quarters of an hour.
        apart = (ticks(own) - clock)[own.notna()].astype(float)
        if own.dt.tz != frame[time].dt.tz:
            apart -= np.round(apart / 900e6) * 900e6
        if (off := np.abs(apart) > usual_step(clock) / 2).any():
            raise InputError(
                f"{table.where(np.flatnonzero(own.notna())[off][:1])}: each signal has its own column of times, and "
                f"{name!r} differs from {time!r}. On the source, set `trend: true` and "
                "`long: {name: signal, value: value}`; its time is then called 'time'."
            )


def side_by_side(files: np.ndarray) -> np.ndarray:
    """Given the file of each row, oldest first, those that take turns. The files of one log follow each other."""
    runs = np.bincount(files[np.flatnonzero(np.diff(files, prepend=-1))])
    return np.flatnonzero((runs >= 5) & (5 * runs > np.bincount(files)))


def refuse_parallel_files(table: Table, variable: Variable, times: np.ndarray) -> None:
    """Those of several tags or machines. Files of one log may overlap, but then agree, and count once."""
    names = table.origin["file"].cat.categories
    if len(names) < 2:
        return
    files = table.origin["file"].cat.codes.to_numpy()[variable.rows]
    turns = np.flatnonzero(np.diff(files))
    if len(found := side_by_side(files)):
        turn = turns[files[turns] == found[0]][0]
        first, second = names[np.sort(files[turn : turn + 2])]
        raise InputError(
            f"{first} and {second} hold different values of {variable.name!r} for the same period, which are not "
            "averaged. List each as a source of its own (in a zip, by `member`), and say what it holds with "
            f"`rename: {{{variable.name}: NAME}}`; or take that from their names, with `in_name` and `long`."
        )
    rows = np.column_stack([turns, turns + 1])[:_SAMPLE].ravel()
    origin = replace(table, frame=table.frame[[]]).take(variable.rows[rows])
    refuse_mixed_files(origin, np.arange(len(rows)) // 2, variable.cells.iloc[rows])


def _takes_turns(name: str, cells: pd.Series) -> bool:
    """Whether a column may say whose row it is. A recipe or a state lasts for many rows, and does not."""
    is_named = bool(QUANTITY.search(name) or POSITION.search(name) or MACHINE.search(name))
    if is_named and cells.dtype == "str":
        return bool(not MACHINE.search(name) or (cells != cells.shift()).mean() > 0.05)
    if not (cells.dtype == "str" or (is_named and cells.dtype == float and not (cells.dropna() % 1).any())):
        return False
    # A state that flickers, or a speed in whole numbers, stays the same now and then.
    return bool(cells.nunique() <= len(cells) / 5 and (cells != cells.shift()).mean() > 0.98)
