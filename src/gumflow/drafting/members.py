"""A zip whose files have different columns holds several sources."""

from fnmatch import fnmatchcase
from itertools import takewhile

from gumflow.drafting.sketch import Sketch
from gumflow.files.reader import MixedArchiveError, read_source
from gumflow.files.table import Request
from gumflow.plan.data import Source


def sketches_in(source: Source, request: Request) -> list[Sketch]:
    try:
        return [Sketch(source, read_source(source, request))]
    except MixedArchiveError as error:
        everything = [name for kind in error.kinds for name in kind]
        patterns = [_pattern(kind) for kind in error.kinds]
        if [[name for name in everything if fnmatchcase(name, own)] for own in patterns] != error.kinds:
            raise
    members = [source.model_copy(update={"member": pattern}) for pattern in patterns]
    return [Sketch(member, read_source(member, request)) for member in members]


def _pattern(names: list[str]) -> str:
    """What the names share, but for digits, which a later file may have otherwise."""
    if len(names) == 1:
        return names[0]
    start = _shared_start(names).rstrip("0123456789")
    end = _shared_start([name[len(start) :][::-1] for name in names])[::-1].lstrip("0123456789")
    return f"{start}*{end}"


def _shared_start(names: list[str]) -> str:
    return "".join(letters[0] for letters in takewhile(lambda own: len(set(own)) == 1, zip(*names, strict=False)))
