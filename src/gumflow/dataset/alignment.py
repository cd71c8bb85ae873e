"""Give each part the process data of a window before its time. No later sample counts, and no older one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gumflow.dataset.accounts import Account, account, counted_out, without, without_columns
from gumflow.dataset.ids import time_ids
from gumflow.dataset.logs import (
    COARSE,
    refuse_coarse_times,
    refuse_mixed_signals,
    refuse_parallel_files,
    refuse_times_by_signal,
)
from gumflow.dataset.problems import FAULT
from gumflow.dataset.reductions import Reduced, reductions_of
from gumflow.dataset.rules import Extract, Keys
from gumflow.dataset.timeline import are_whole, span, ticks, usual_step
from gumflow.dataset.variables import Variable, lookalike_notes, setting, unreduced, variables
from gumflow.errors import InputError
from gumflow.files.limits import check_limit
from gumflow.files.table import Table, origin_of
from gumflow.plan.shapes import length_of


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
    beginning = clock.min() - usual_step(clock) if len(clock) else np.inf  # A window from before it would lack samples.
    coarse = [unit for unit in COARSE if are_whole(time, unit) and not are_whole(parts.frame[keys.time], unit)]
    if not shape.long:
        refuse_times_by_signal(table, keys.time, clock)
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
            refuse_mixed_signals(extract, variable, times, keys.time)
        refuse_parallel_files(table, variable, times)
        dead_time = span(setting(shape.dead_time, variable.name, "0"), time)
        if coarse and dead_time < span(f"1{coarse[0].lower()}", time):
            refuse_coarse_times(table, keys.time, times, coarse[0])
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
    usual = usual_step(ticks(extract.table.frame[keys.time].dropna())) / 1e6
    return max(min(window, 2.5 * usual), window / 10, usual)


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
    if len(table.origin["file"].cat.categories) > 1 and (np.diff(times) == 0).any():
        samples = pd.DataFrame({"time": times, "value": variable.cells.array})
        files = table.origin["file"].cat.codes.to_numpy()[variable.rows]
        samples["nth"] = samples.groupby(["time", "value", files]).cumcount()
        variable, times = only(np.flatnonzero(~samples.duplicated()))
    return variable, times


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
