"""The table of characteristics that ZEISS CALYPSO writes as `_chr.txt`: a row per part and characteristic."""

from gumflow.files.formats.lines import Lines
from gumflow.files.table import Request, Table


def read(name: str, data: bytes, request: Request) -> Table:
    lines = Lines(name, data, request)
    lines.leave_out(lines.matching(r"^END\s*$"), "the end of a report")
    lines.pad("\t", 0)
    return lines.finished(lines.table("tab"), "calypso")
