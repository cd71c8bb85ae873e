"""Propose the windows by which process data without ids meets the parts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gumflow.dataset.differences import words
from gumflow.dataset.timeline import clock_of, date_and_clock, date_columns, with_time
from gumflow.dataset.variables import entries
from gumflow.drafting.reducing import Findings
from gumflow.drafting.sketch import Sketch
from gumflow.errors import InputError
from gumflow.files.names import match_names
from gumflow.plan.shapes import length_of

_ROUND = "1s 2s 5s 10s 15s 30s 1min 2min 5min 10min 15min 20min 30min 1h 2h 3h 4h 6h 8h 12h 1d 2d 3d 7d 14d 30d"
_SECONDS = {duration: length_of(duration)[0] for duration in _ROUND.split()}
_USUAL_WINDOW = 3600
_END = words("end|ende|endtime|endzeit|stop|stoptime|to|until|bis|finish(?:ed)?")
_TAKEN = words("sampled?|sampling|taken|collected|collection|drawn|(?:proben?)?(?:ent)?nahme")


def align_by_time(parts: Sequence[Sketch], logs: Sequence[Sketch], found: Findings, has_ids: bool) -> None:
    """The window is an hour, or less if the parts come faster, but long enough for two rows of the log."""
    if not has_ids:
        parts[0].time = parts[0].time or _sampling_time(parts[0])
    for log in logs:
        log.time = log.time or _logging_time(log)
    found.time = time = str(parts[0].date)
    apart = _spacing(_times(parts[0]))
    for sketch in [*parts[1:], *logs]:
        if sketch in logs and sketch.date != time and time in sketch.frame:
            sketch.call(time, f"{time} of the log", "")
        sketch.call(time if time in sketch.frame else str(sketch.date), time, "the time, as the parts call it")
    for log in logs:
        times = _times(log, time)
        signals = entries(log.table.frame, log.source.long)[0] if log.source.long else np.zeros(len(times))
        steps = [step for _, own in times.groupby(signals) if np.isfinite(step := _spacing(own))]
        step = float(np.quantile(steps, 0.9, method="higher")) if steps else 0.0
        window = _round(max(min(_USUAL_WINDOW, apart), 2 * step))
        log.set("window", window, "each part gets the mean of the rows in this time before it")
        if (
            not has_ids
            and log is logs[0]
            and steps
            and (_spacing(times) < min(steps) / 2 or step < _SECONDS[window] / 500)
        ):
            found.every = _round(max(min(steps), _SECONDS[window] / 60))
        found.questions.append(
            f"{log.table.name} shares no id with {parts[0].table.name}, so they are aligned by time. The window of "
            f"{window} is a guess from how often they have a row. If the process takes time to show in the measurand, "
            f"set dead_time. {time!r} must be when the sample was taken, and not when it was analysed."
        )


def split_off_samples(log: Sketch, targets: Sequence[str]) -> Sketch | None:
    """The measurands of a historian that holds them as tags, at times of their own. `log` keeps the other tags."""
    if not (long := log.source.long) or len(long.name) > 1 or log.date is None:
        return None
    codes, names = entries(log.table.frame, long)
    held = list(match_names(targets, names).values())
    is_sample, times = np.isin(codes, [names.index(name) for name in held]), _times(log)
    beside = times[~is_sample].isin(times[is_sample]).sum()
    if not held or 2 * beside >= is_sample.sum() * (len(names) - len(held)):
        return None
    samples = Sketch(log.source, log.table.take(np.flatnonzero(is_sample)), dict(log.reasons), log.time)
    samples.set("where", {long.name[0]: held}, "the samples, which have times of their own")
    log.table = log.table.take(np.flatnonzero(~is_sample))
    return samples


def _logging_time(log: Sketch) -> str | None:
    """The time of each row, and not its day or the start of the query. Of an interval, its end."""
    names = [name for name in date_columns(log.table) if log.frame[name].dtype.kind == "M"]
    if len(names) < 2:
        return None
    times = {name: _times(log, name) for name in names}
    counts = {name: own.nunique() for name, own in times.items()}
    names = [name for name in names if counts[name] >= 0.9 * max(counts.values())]
    ends = [name for name in names if _END.search(name)]
    return max(ends, key=lambda name: times[name].median().timestamp(), default=names[0])


def _sampling_time(sketch: Sketch) -> str | None:
    """A laboratory also notes when a sample arrived and was reported. A window before those would look ahead."""
    names = [name for name in date_columns(sketch.table) if sketch.frame[name].dtype.kind == "M"]
    if len(names) < 2:
        return None
    counts = {name: _times(sketch, name).nunique() for name in names}
    names = [name for name in names if 2 * counts[name] >= max(counts.values())]
    return min(names, key=lambda name: (not _TAKEN.search(name), _times(sketch, name).median().timestamp()))


def _times(sketch: Sketch, time: str | None = None) -> pd.Series:
    time = time if time in sketch.table.frame else sketch.date
    time, clock = date_and_clock(sketch.table, str(time))
    return with_time(sketch.table, time, clock or clock_of(sketch.table, time), None).frame[time]


def _spacing(times: pd.Series) -> float:
    if times.dtype.kind != "M":
        raise InputError(f"{times.name!r} holds no dates. Write the plan by hand, with a `window` in its unit.")
    steps = times.dropna().drop_duplicates().sort_values().diff().dt.total_seconds()
    return float(steps.median()) if steps.count() else np.inf


def _round(seconds: float) -> str:
    return next((duration for duration, length in _SECONDS.items() if length >= 0.9 * seconds), "30d")
