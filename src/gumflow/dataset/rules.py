"""What the pipeline is given, and all that it does differently for training and for measuring."""

from collections.abc import Sequence
from dataclasses import dataclass

from gumflow.files.table import Table
from gumflow.plan.data import Duplicates


@dataclass(frozen=True)
class Rules:
    every_part: bool
    """A part that some table lacks is kept and flagged. Otherwise the first table gives the parts, and its name."""
    oldest_first: bool
    """The parts are sorted by time. Otherwise they keep the order of the input, as their results must."""
    cells_as_read: bool
    """Ids and stand-ins are left to the reader, and infinity stays for the suite to see."""
    names_shown: int
    """How many of its files a stacked table names in messages."""


TRAINING = Rules(every_part=False, oldest_first=True, cells_as_read=True, names_shown=8)
MEASURING = Rules(every_part=True, oldest_first=False, cells_as_read=False, names_shown=3)


@dataclass(frozen=True)
class Keys:
    """The columns that steer the assembly, as a plan or a schema names them."""

    part_id: str | None = None
    time: str | None = None
    clock: str | None = None
    measurands: Sequence[str] = ()
    ignored: Sequence[str] = ()
    inputs: frozenset[str] | None = None
    """None before there is a schema, when any column of the process may become an input."""
    certain: Sequence[str] = ()
    """Columns that stacked files must write in one form."""


@dataclass(frozen=True)
class Extract:
    """The table of a source or of a later file, with its id and time named."""

    table: Table
    duplicates: Duplicates | None = None
    is_process: bool = True
