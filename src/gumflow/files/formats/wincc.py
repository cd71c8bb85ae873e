"""The data logs of Siemens WinCC: a row per tag and time."""

from dataclasses import replace

from gumflow.files.cells import times
from gumflow.files.formats.lines import Lines
from gumflow.files.table import Request, Table

_TIME, _DAYS, _VALIDITY = "TimeString", "Time_ms", "Validity"


def read(name: str, data: bytes, request: Request) -> Table:
    lines = Lines(name, data, request)
    delimiter = lines.begin_at(lines.with_field("var[ _]?name"))
    lines.leave_out(lines.with_field(r"\$RT_\w+\$"), "a mark of the runtime, such as $RT_OFF$")
    table = lines.table(delimiter).spelled_as([_TIME, _DAYS, _VALIDITY])
    frame = table.frame
    if _TIME in table.doubts and request.options.day_first is None and _DAYS in frame and frame[_DAYS].dtype == float:
        # Despite its name, Time_ms is a spreadsheet's date in millionths of a day. It has no locale.
        days = frame[_DAYS] / 1e6
        if times.are_excel_dates(days.to_numpy()):
            table = table.with_column(_TIME, times.from_excel(days).dt.round("s"))
            table = replace(table, doubts={column: why for column, why in table.doubts.items() if column != _TIME})
            table = table.noting(f"{name}: {_TIME} can be read in two ways, so the times are those of {_DAYS}.")
    if _VALIDITY in frame and frame[_VALIDITY].dtype == float:
        table = table.without((frame[_VALIDITY] != 1).to_numpy(), f"its {_VALIDITY} is not 1")
    return lines.finished(table, "wincc")
