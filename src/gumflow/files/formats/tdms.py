"""National Instruments' TDMS, by npTDMS. A group is a table, and its channels are the columns."""

import io
import struct
from functools import partial
from typing import Any

import numpy as np

from gumflow.errors import InputError
from gumflow.files.formats.channels import Channel, group_table
from gumflow.files.names import find_name
from gumflow.files.table import Request, Table


def read(name: str, data: bytes, request: Request) -> Table:
    try:
        from nptdms import TdmsFile
    except ImportError:
        raise InputError(f"{name} is a TDMS file. To read it, install gumflow[tdms].") from None
    try:
        with TdmsFile.open(io.BytesIO(data)) as file:
            if file.file_status.incomplete_final_segment:
                raise InputError(f"{name} ends in the middle of a segment. Try again when it is complete.")
            return group_table(name, {group.name: _channels(group) for group in file.groups()}, request, "tdms")
    except (ValueError, KeyError, OSError, EOFError, NotImplementedError, struct.error) as error:
        raise InputError(f"{name} cannot be opened as TDMS. Is it complete? ({error})") from None


def _channels(group: Any) -> list[Channel]:
    """Waveforms get their time. One that runs at another rate than the first does not share its rows."""
    stored = [channel for channel in group.channels() if len(channel)]
    timings = [(c.properties.get("wf_start_offset", 0.0), c.properties.get("wf_increment")) for c in stored]
    start, step = next((timing for timing in timings if timing[1] is not None), (0.0, None))
    channels = [
        Channel(
            channel.name,
            (len(channel),) if timing[1] is None or timing == (start, step) else (),
            partial(channel.__getitem__, slice(None)),
            unit=str(channel.properties.get("unit_string", "")) or None,
        )
        for channel, timing in zip(stored, timings, strict=True)
    ]
    if step is None or find_name("time", [channel.name for channel in channels]):
        return channels
    length = len(stored[timings.index((start, step))])
    return [Channel("time", (length,), lambda: start + step * np.arange(length), unit="s"), *channels]
