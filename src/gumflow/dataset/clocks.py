"""Times that are well formed and yet not the moment of their row. Only the rows around them show it."""

import numpy as np
import pandas as pd

from gumflow.files.table import Table

_HOUR = 3_600_000_000
_DAY = 24 * _HOUR
_MOST_ROWS = 200_000


def doubt_about_clock(table: Table, time: str) -> str | None:
    """For a column of local dates with their times of day."""
    cells = table.frame[time]
    if cells.dtype.kind != "M" or cells.dt.tz is not None:
        return None
    rows = np.flatnonzero(cells.iloc[:_MOST_ROWS].notna())
    moments = cells.iloc[rows].dt.as_unit("us").array.asi8
    if (np.diff(moments) < 0).sum() > (np.diff(moments) > 0).sum():
        rows, moments = rows[::-1], moments[::-1]
    files = table.origin["file"].cat.codes.to_numpy()[rows]
    falls = np.flatnonzero((np.diff(moments) < 0) & (np.diff(files) == 0))
    if len(found := _at_noon(moments, falls)) and cells.dt.hour.dropna().between(1, 12).all():
        return (
            f"{table.where(rows[found[:2]])}: {time!r} seems to be of a 12-hour clock without AM and PM, as its hours "
            "run only from 1 to 12, and then begin again. Export the times with AM and PM, or with 24 hours."
        )
    if len(found := _at_midnight(moments, falls)):
        return (
            f"{table.where(rows[found[:2]])}: {time!r} keeps its date after midnight, as a production day does, so the "
            "rows of the night seem a day older than they are. Export the calendar date, or give each shift its time "
            "with `time_from`. If the times are right, sort the rows by them."
        )
    return None


def _at_noon(moments: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """The rows before and after a step from the morning back to its small hours."""
    hours, days = moments % _DAY // _HOUR, moments // _DAY
    falls = falls[(days[falls] == days[falls + 1]) & (hours[falls] - hours[falls + 1] > 1) & (hours[falls + 1] <= 5)]
    if len(falls := falls[~_begins_again(moments, falls)]):
        return np.asarray(falls[0] + np.arange(2))
    is_sorted_so = len(np.unique(days[hours == 1])) > 2 and len(np.unique(days[hours == 12])) > 2
    return np.flatnonzero(hours == 12) if is_sorted_so else falls


def _begins_again(moments: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """A table that lists one tag after the other goes back to where it began, or to where its day did."""
    steps, after = pd.Series(np.diff(moments)), moments[falls + 1]
    dawn = pd.Series(moments).groupby(moments // _DAY).transform("first").to_numpy()[falls]
    # Read as an afternoon, the rows that follow would come after a long pause.
    pauses = after + 12 * _HOUR - moments[falls] > 3 * steps[steps > 0].median()
    return np.asarray((np.abs(after - moments[:1]) < _HOUR) | (pauses & (np.abs(after - dawn) < _HOUR)))


def _at_midnight(moments: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """The rows before and after a step back that nearly all steps back are like: the day ends before it began."""
    if len(falls) < 2:
        return falls[:0]
    days = moments // _DAY
    by_day = pd.Series(moments).groupby(days)
    ends_early = (by_day.transform("last") < by_day.transform("first")).to_numpy()
    nights = falls[(days[falls] == days[falls + 1]) & (moments[falls] - moments[falls + 1] > 12 * _HOUR)]
    nights = nights[ends_early[nights]]
    return np.asarray(nights[0] + np.arange(2)) if len(nights) > 0.8 * len(falls) else nights[:0]
