"""Give each part the process data of a window before its time. No later sample counts, and no older one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gumflow.dataset.accounts import Account, account, counted_out, without, without_columns
from gumflow.dataset.differences import MACHINE, POSITION, QUANTITY, refuse_mixed_files, separators
from gumflow.dataset.ids import time_ids
from gumflow.dataset.problems import FAULT
from gumflow.dataset.reductions import Reduced, reductions_of
from gumflow.dataset.rules import Extract, Keys
from gumflow.dataset.timeline import are_days
from gumflow.dataset.variables import Variable, lookalike_notes, setting, unreduced, variables
from gumflow.errors import InputError
from gumflow.files.cells.numbers import is_numeric
from gumflow.files.limits import check_limit
from gumflow.files.table import Table, origin_of
from gumflow.plan.shapes import length_of

_SAMPLE = 5000


def aligned(extract: Extract, parts: Table, keys: Keys) -> tuple[Extract, Account]:
    """A row for each of `parts`. The window is open at its start, and closed at its end."""
    assert keys.time is not None
    if keys.inputs is None and extract.table.frame.empty:
        raise InputError(f"{extract.table.name} matches no part: it has no rows.")
    _require_same_kind(extract.table, parts, keys.time)
    table = without(extract.table, extract.table.frame[keys.time].isna().to_numpy(), f"no {keys.time!r}")
    extract, shape, time = replace(extract, table=table), extract.shape, table.frame[keys.time]
    timed = np.flatnonzero(parts.frame[keys.time].notna())
    timed = timed[np.argsort(ticks(parts.frame[keys.time].iloc[timed]), kind="stable")]
    moments, clock = ticks(parts.frame[keys.time].iloc[timed]), ticks(time)
    reduced = Reduced(extract, np.full(len(moments), -1))
    beginning = clock.min() - _step(clock) if len(clock) else np.inf  # A window from before it would lack samples.
    has_only_days = are_days(time) and not are_days(parts.frame[keys.time])
    if keys.inputs is None and not shape.long:
        _refuse_times_by_signal(table, keys.time, clock)
    used, is_cut = np.zeros(len(clock), bool), np.zeros(len(moments), bool)
    left_out = {name: "no value of a long table" for name in table.frame if shape.long and name != keys.time}
    left_out = {name: why for name, why in left_out.items() if shape.long and name not in shape.long.columns}
    for variable in variables(extract, keys, [keys.time, *filter(None, [keys.clock])]):
        if variable.name in keys.measurands or not (hows := reductions_of(variable, shape, keys)):
            why = "listed under data.ignore" if variable.name in keys.ignored else "counts the rows"
            left_out[variable.name] = "a measurand" if variable.name in keys.measurands else why
            continue
        variable, times = _in_order(variable, clock, table)
        if keys.inputs is None:
            _refuse_mixed_signals(extract, variable, times, keys.time)
            _refuse_parallel_files(table, variable, times)
        dead_time = span(setting(shape.dead_time, variable.name, "0"), time)
        if has_only_days and dead_time < span("1d", time) and 2 * len(np.unique(times)) <= len(times) > 0:
            raise InputError(
                f"{table.name} has several rows a day, and no time of day in {keys.time!r}. A part would get rows from "
                "later on its day. Name the column with the time of day in data.clock, give the name "
                f"{keys.time!r} to a column of full times with `rename`, or set `dead_time: 1d` on the source."
            )
        ends = moments - dead_time
        starts = ends - span(setting(shape.window, variable.name, "0"), time)
        low, high = np.searchsorted(times, starts, "right"), np.searchsorted(times, ends, "right")
        reduced.rows = np.where((reduced.rows < 0) & (high > low), np.append(-1, variable.rows)[high], reduced.rows)
        for name, how in hows.items():
            reduced.add(name, variable, low, high, how)
        depth = np.bincount(low, minlength=len(times) + 1) - np.bincount(high, minlength=len(times) + 1)
        used[variable.rows[np.cumsum(depth)[:-1] > 0]] = True
        if set(hows.values()) != {"last"} and not variable.is_zeroed:
            is_cut |= starts < beginning
    is_empty = (reduced.rows < 0) & any(not variable.is_zeroed for variable, _ in reduced.variables.values())
    if keys.inputs is None:
        _require_overlap(table, parts, keys.time, bool((reduced.rows >= 0).any()))
        table = without_columns(counted_out(table, ~used, "no value in the window of a part"), left_out)
        table = replace(table, notes=[*table.notes, *lookalike_notes(table, shape, map(unreduced, reduced.columns))])
    rows = reduced.finished(replace(table, frame=table.frame[[]]).take(reduced.rows))
    faults = pd.Series(index=range(len(moments)), dtype="str")
    faults[is_cut] = f"its window begins before {table.name} does"
    faults[is_empty] = f"{table.name} has no value in its window"
    place = np.full(len(parts.frame), -1)
    place[timed] = np.arange(len(timed))
    result = rows.table.with_column(FAULT, faults).take(place)
    result = result.with_column(FAULT, result.frame[FAULT].mask(place < 0, f"it has no {keys.time}"))
    if keys.inputs is None:
        found = len(place) - result.frame[FAULT].count()
        result = result.noting(f"{table.name}: {found:,} of the {len(place):,} parts are matched by time.")
    return replace(rows, table=result), account(table, "in the windows before the parts", int(used.sum()))


def moments_of(extract: Extract, keys: Keys) -> Extract:
    """The parts to be measured where there is only process data: each of its times, or each `every`."""
    assert keys.time is not None
    assert keys.part_id is not None
    table = extract.table
    time = table.frame[keys.time].dropna()
    if keys.every is None or time.empty:
        time = time.drop_duplicates().sort_values()
    else:
        step, known = span(keys.every, time), ticks(time)
        first, last = -(-known.min() // step), known.max() // step
        check_limit(table.name, "cells in a sheet or query", int(last - first + 1))
        if last < first:
            raise InputError(f"{table.name} reaches no full {keys.every}, which is when the plan gives a result.")
        time = pd.Series((first + np.arange(int(last - first) + 1)) * step).astype(time.dtype)
    frame = pd.DataFrame({keys.part_id: time_ids(time).array, keys.time: time.array})
    return Extract(Table(table.name, frame, origin_of(table.name, np.full(len(frame), np.nan))))


def reach(extracts: Sequence[Extract], keys: Keys) -> float:
    """How many seconds a result stands for the process: until the next is overdue, and no longer than its window."""
    if keys.every or not keys.by_time:
        return length_of(keys.every or "0")[0]
    extract = next(extract for extract in extracts if extract.shape.window)
    window = min(length_of(duration)[0] for duration in extract.shape.window.values())
    usual = _step(ticks(extract.table.frame[keys.time].dropna())) / 1e6
    return max(min(window, 2.5 * usual), window / 10, usual)


def ticks(time: pd.Series) -> np.ndarray:
    """Dates as whole microseconds, so that the edges of a window are exact; counts as they are."""
    return np.asarray(time.dt.as_unit("us").array.asi8 if time.dtype.kind == "M" else time.to_numpy(float))


def span(duration: str, time: pd.Series) -> float:
    """A duration in the `ticks` of this column."""
    length, has_unit = length_of(duration)
    if length and has_unit != (time.dtype.kind == "M"):
        raise InputError(
            f"{time.name!r} holds numbers and no dates, so give {duration!r} as a bare number, in their unit."
            if has_unit
            else f"{time.name!r} holds dates, so {duration!r} needs a unit, as in {duration}min or {duration}h."
        )
    return round(length * 1e6) if time.dtype.kind == "M" else length


def _step(clock: np.ndarray) -> float:
    """The usual time from one row to the next."""
    known = np.unique(clock[:_SAMPLE])
    return float(np.median(np.diff(known))) if len(known) > 1 else 0.0


def _in_order(variable: Variable, clock: np.ndarray, table: Table) -> tuple[Variable, np.ndarray]:
    """The filled cells, oldest first, and their times. A sample that two files both hold counts once."""

    def only(at: np.ndarray) -> tuple[Variable, np.ndarray]:
        return replace(variable, cells=variable.cells.iloc[at], rows=variable.rows[at]), times[at]

    times = clock[variable.rows]
    if variable.cells.hasnans:
        variable, times = only(np.flatnonzero(variable.cells.notna()))
    if ((steps := np.diff(times)) < 0).any():
        is_newest_first = (steps < 0).sum() > (steps > 0).sum()
        order = np.arange(len(times))[:: -1 if is_newest_first else 1]
        variable, times = only(order[np.argsort(times[order], kind="stable")])
    if len(table.records) > 1 and (np.diff(times) == 0).any():
        samples = pd.DataFrame({"time": times, "value": variable.cells.array})
        files = table.origin["file"].cat.codes.to_numpy()[variable.rows]
        samples["nth"] = samples.groupby(["time", "value", files]).cumcount()
        variable, times = only(np.flatnonzero(~samples.duplicated()))
    return variable, times


def _refuse_mixed_signals(extract: Extract, variable: Variable, times: np.ndarray, time: str) -> None:
    """A column that holds several tags or machines in turn would be averaged into a signal that never was."""
    table, shape = extract.table, extract.shape
    skip = [time, *shape.reduce, *(shape.long.columns if shape.long else [])]
    if not (others := [name for name in table.frame if name not in skip]) or not is_numeric(variable.cells):
        return
    sample = np.arange(min(len(times), _SAMPLE))
    if 2 * len(np.unique(times[sample])) <= len(sample) + 1:
        groups = pd.factorize(times[sample])[0]
    else:
        groups = sample // min(200, len(sample) // 4 + 1)
        others = [name for name in others if _takes_turns(name, table.frame[name].iloc[variable.rows[sample]])]
    frame = table.frame[others].iloc[variable.rows[sample]]
    for name in separators(frame, groups, variable.cells.iloc[sample], ()):
        long = f"{{name: [{', '.join([*(shape.long.name if shape.long else []), name])}], value: "
        long += f"{shape.long.value if shape.long else variable.name}}}"
        raise InputError(
            f"{table.name}: {variable.name!r} holds the values of several {name!r}, which are not averaged. On the "
            f"source, set `long: {long}` for a column each, or `where: {{{name}: ...}}` for one of them."
        )


def _refuse_times_by_signal(table: Table, time: str, clock: np.ndarray) -> None:
    """A trend export has a column of times before each signal. Its rows are of no one moment."""
    frame = table.frame
    dates = [at for at, kind in enumerate(frame.dtypes) if kind.kind == "M"]
    if len(dates) < 2 or set(np.diff(dates)) != {2} or dates[-1] != frame.shape[1] - 2:
        return
    if time not in frame.columns[dates] or not all(is_numeric(frame.iloc[:, at + 1]) for at in dates):
        return
    for name in frame.columns[dates]:
        # A zone that the plan gave to `time` alone moves all rows by whole quarters of an hour.
        apart = (ticks(frame[name]) - clock)[frame[name].notna()].astype(float)
        if frame[name].dt.tz != frame[time].dt.tz:
            apart -= np.round(apart / 900e6) * 900e6
        if (off := np.abs(apart) > _step(clock) / 2).any():
            raise InputError(
                f"{table.where(np.flatnonzero(frame[name].notna())[off][:1])}: each signal has its own column of "
                f"times, and {name!r} differs from {time!r}. Export the signals at the same times, with a row per tag "
                "and time, or in a file each."
            )


def _refuse_parallel_files(table: Table, variable: Variable, times: np.ndarray) -> None:
    """The files of one log follow each other. Those of several tags or machines run side by side."""
    if len(table.origin["file"].cat.categories) < 2:
        return
    files = table.origin["file"].cat.codes.to_numpy()[variable.rows]
    turns = np.flatnonzero(np.diff(files))[:_SAMPLE]
    rows = np.column_stack([turns, turns + 1]).ravel()
    # A signal has one value at a time, whatever their size. Files of one log may overlap, but then agree.
    cells = variable.cells.iloc[rows]
    ends = np.sort(files[rows].reshape(-1, 2), axis=1)
    differ = np.asarray(cells.array[::2] != cells.array[1::2]) & (times[turns] == times[turns + 1])
    pairs, counts = np.unique(ends[differ], axis=0, return_counts=True)
    for pair in pairs[counts >= 20]:
        if 4 * differ[(ends == pair).all(axis=1)].sum() > min((files[: rows[-1] + 1] == file).sum() for file in pair):
            first, second = table.origin["file"].cat.categories[pair]
            raise InputError(
                f"{first} and {second} hold different values of {variable.name!r} for the same times, which are not "
                "averaged. List each as a source of its own (in a zip, by `member`), and say what it holds with "
                f"`rename: {{{variable.name}: NAME}}`."
            )
    origin = replace(table, frame=table.frame[[]]).take(variable.rows[rows])
    refuse_mixed_files(origin, np.arange(len(rows)) // 2, cells)


def _takes_turns(name: str, cells: pd.Series) -> bool:
    """Whether a column may say whose row it is. A recipe or a state lasts for many rows, and does not."""
    is_named = bool(QUANTITY.search(name) or POSITION.search(name) or MACHINE.search(name))
    if is_named and cells.dtype == "str":
        return bool(not MACHINE.search(name) or (cells != cells.shift()).mean() > 0.05)
    if not (cells.dtype == "str" or (is_named and cells.dtype == float and not (cells.dropna() % 1).any())):
        return False
    # A state that flickers, or a speed in whole numbers, stays the same now and then.
    return bool(cells.nunique() <= len(cells) / 5 and (cells != cells.shift()).mean() > 0.98)


def _require_same_kind(table: Table, parts: Table, time: str) -> None:
    if time not in parts.frame:
        raise InputError(f"{parts.name} has no column {time!r}, by which the parts are aligned with {table.name}.")

    def kind(cells: pd.Series) -> str:
        if cells.dtype.kind != "M":
            return "numbers" if cells.dtype == float else "text"
        return "local times" if cells.dt.tz is None else "times with a zone"

    own, theirs = kind(table.frame[time]), kind(parts.frame[time])
    if own != theirs and table.frame[time].count():
        advice = " Set `timezone` on the source with local times." * ("times" in own and "times" in theirs)
        raise InputError(f"{time!r} holds {own} in {table.name}, and {theirs} in {parts.name}.{advice}")


def _require_overlap(table: Table, parts: Table, time: str, is_matched: bool) -> None:
    if not is_matched:
        own, theirs = (f"{one.frame[time].min()} to {one.frame[time].max()}" for one in (table, parts))
        raise InputError(
            f"{table.name} matches no part: none of its values lies in a window. It runs from {own}, and {parts.name} "
            f"from {theirs}. Check `window`, `dead_time`, `day_first` and `timezone` on the source."
        )
