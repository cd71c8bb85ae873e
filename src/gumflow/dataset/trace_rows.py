"""Keep apart what the rows of a part's trace mix: several signals or cavities, and several recordings."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gumflow.dataset.features import PART, PHASE, TIME
from gumflow.dataset.variables import unit_of_rows
from gumflow.errors import InputError
from gumflow.files.cells.labels import identifiers_of
from gumflow.files.cells.numbers import is_numeric
from gumflow.files.cells.times import is_time
from gumflow.files.layout.titles import ACTUAL, POSITION, is_titled
from gumflow.files.limits import check_limit
from gumflow.files.table import Table

_SIGNAL = "signal|sensor|channel|tag|variable|parameter|name"
_LABEL = rf"(?:{_SIGNAL}|kanal)[ _]?(?:name|id|index|no|nr|number)?|{POSITION}"
_FIXED = (PART, TIME, PHASE)
_GLANCE = 200_000


def label_of(table: Table) -> str | None:
    """The column that says which signal or cavity a row is of."""
    frame = table.frame
    others = [str(name) for name in frame if name not in _FIXED]
    texts = [name for name in others if not is_numeric(frame[name]) and name not in table.doubts]
    if len(others) == 2 and len(texts) == 1:
        is_named = re.search(_SIGNAL, texts[0], re.IGNORECASE)
        if is_named or (TIME in frame and frame.duplicated([PART, TIME]).mean() > 0.4):
            return texts[0]
    titled = [name for name in others if is_titled(name, _LABEL)]
    frame = frame.iloc[:_GLANCE]
    for name in dict.fromkeys([*titled, *texts] if len(others) > 1 else []):
        if is_time(frame[name]) or not frame[name].groupby(frame[PART]).nunique().max() > 1:
            continue
        if TIME not in frame:
            if name in titled and name in texts and len(others) - len(texts) == 1:
                return name
        elif _run_together(frame, name) if name in titled and name in texts else _shares_times(frame, name):
            return name
    return None


def _run_together(frame: pd.DataFrame, name: str) -> bool:
    """Signals do, and the steps of a process follow each other."""
    own, whole = (frame.groupby(key)[TIME] for key in ([PART, name], PART))
    return bool((own.max() - own.min()).sum() > 1.2 * (whole.max() - whole.min()).sum())


def _shares_times(frame: pd.DataFrame, name: str) -> bool:
    """Whether most times have a row for most entries of a column."""
    moments, pairs = (len(frame.drop_duplicates([PART, TIME, *more])) for more in ([], [name]))
    return bool(pairs >= max(0.9 * len(frame), 1.5 * moments, 0.5 * moments * frame[name].nunique()))


def one_column_per_signal(table: Table) -> Table:
    """Spread traces that have a row per sample and signal, or per sample and cavity."""
    if (label := label_of(table)) is None:
        return table
    frame = table.frame
    others = [name for name in frame if name not in (*_FIXED, label)]
    values = [name for name in others if name in table.doubts or is_numeric(frame[name])]
    values = [name for name in values if is_titled(name, f"{ACTUAL}|wert")] or values
    table.require_certain(values)
    entries = identifiers_of(frame[label]).set_axis(frame.index)
    if is_numeric(frame[label]) or is_titled(label, POSITION):
        entries = f"{label} " + entries
    check_limit(table.name, "cells", entries.nunique() * len(values) * len(frame))
    columns, units = {}, dict(table.units)
    for entry in entries.dropna().unique():
        for value in values:
            name = entry if len(values) == 1 else f"{value} {entry}"
            columns[name] = frame[value].where(is_own := entries == entry)
            if len(values) == 1 and (unit := unit_of_rows(table, None, np.flatnonzero(is_own), name)):
                units[name] = unit
    table = table.without_columns([name for name in others if name not in values], "no signal of the traces")
    fixed = frame[[name for name in _FIXED if name in frame]]
    return replace(table, frame=pd.concat([fixed, pd.DataFrame(columns)], axis=1), units=units)


def in_order_of_time(table: Table) -> Table:
    """Each part's rows together. Two cycles under one id would blend into a trace that neither had."""
    part, time = pd.factorize(table.frame[PART])[0], table.frame[TIME].to_numpy()
    if ((np.diff(part) > 0) | ((np.diff(part) == 0) & (np.diff(time) >= 0))).all():
        _refuse_same_times(table)
        return table
    ordered = table.take(np.lexsort((time, part)))
    _refuse_same_times(ordered)
    order = np.argsort(part, kind="stable")
    for name in (name for name in table.frame if name not in _FIXED):
        _refuse_new_start(table, order[table.frame[name].notna().to_numpy()[order]], part)
    return ordered


def _refuse_same_times(table: Table) -> None:
    """A coarse clock is no such case."""
    part, time = pd.factorize(table.frame[PART])[0], table.frame[TIME].to_numpy()
    line, file = table.origin["line"].to_numpy(), table.origin["file"].cat.codes.to_numpy()
    same_time = (np.diff(part) == 0) & (np.diff(time) == 0)
    apart = np.flatnonzero(same_time & ((np.abs(np.diff(line)) > 1) | (np.diff(file) != 0)))
    signals = table.frame.drop(columns=list(_FIXED), errors="ignore")
    twice = apart[
        (signals.iloc[apart].notna().to_numpy(bool) & signals.iloc[apart + 1].notna().to_numpy(bool)).any(axis=1)
    ]
    if len(twice):
        raise _twice(table, twice[0], twice[0] + 1)


def _refuse_new_start(table: Table, rows: np.ndarray, part: np.ndarray) -> None:
    """Of a signal's rows, part by part as they were written. Rows in no order at all show nothing."""
    part, time = part[rows], table.frame[TIME].to_numpy()[rows]
    is_inside = np.diff(part) == 0
    falls = np.flatnonzero(is_inside & (np.diff(time) < 0))
    if 5 * len(falls) > is_inside.sum():
        return
    began = time[np.searchsorted(part, part[falls])]
    if len(again := falls[np.abs(time[falls + 1] - began) < 0.1 * (time[falls] - began)]):
        raise _twice(table, rows[again[0]], rows[again[0] + 1])


def _twice(table: Table, one: int, other: int) -> InputError:
    return InputError(
        f"{table.where([one, other])}: the trace of part {table.frame[PART].iloc[one]!r} passes the time "
        f"{table.frame[TIME].iloc[other]:g} twice. Give each part one recording, with a time that does not start again."
    )
