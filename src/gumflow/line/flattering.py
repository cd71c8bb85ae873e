"""Recorded values that are no test of a model, and would shrink its u. They are kept, but feedback leaves them out."""

import logging
from collections.abc import Iterator, Sequence
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np

from gumflow.audit import results
from gumflow.errors import listing
from gumflow.instrument.channel import Channel
from gumflow.instrument.instrument import Instrument
from gumflow.line.pairs import Pair
from gumflow.monitoring.readings import Reading

FEW, MANY = 4, 10
_APART, _CLOSE = 1.5, 0.2
"""In u. Of true readings, one in six is so close to its result."""


class Recorded(NamedTuple):
    reading: Reading
    served: float  # the virtual value, with its correction
    was_trained_on: bool


def were_trained_on(instrument: Instrument, channel: Channel, batch: results.Batch, some: list[Pair]) -> list[bool]:
    """A sample is in the training data under its own time, or under that of its result if it was recorded before."""
    if (known := instrument.trained_on) is None:
        return [False] * len(some)
    inputs = batch.parts.inputs.iloc[[pair.row // batch.each for pair in some]]
    values, name = np.array([pair.value for pair in some]), channel.measurand.column
    names = {tuple(pair.part_id for pair in some), tuple(pair.taken or pair.part_id for pair in some)}
    found = [known.include(instrument.schema, name, ids, inputs, values, 2 * channel.typical_u) for ids in names]
    return [any(own) for own in zip(*found, strict=True)]


def telling(label: str, channel: Channel, recorded: Sequence[Recorded]) -> list[Reading]:
    """The others, with a warning on each kind that is left out."""
    recorded = sorted(recorded, key=lambda one: one.reading.position)
    for kind, why in (
        (_trained_on, "it was trained on them"),
        (_repeated, "they are the same for one part after another, as a nominal value or a lot's value is"),
        (_copied, "they all but equal its own results"),
    ):
        marks = list(kind(channel, recorded))
        if left_out := [one.reading.part_id for one in compress(recorded, marks)]:
            logging.getLogger("gumflow").warning(
                "%s of the values of %s neither correct nor judge %s, as %s: %s.",
                f"{len(left_out):,}",
                channel.measurand.column,
                label,
                why,
                listing(left_out, 3),
            )
        recorded = [one for one, mark in zip(recorded, marks, strict=True) if not mark]
    return [one.reading for one in recorded]


def _trained_on(channel: Channel, recorded: Sequence[Recorded]) -> Iterator[bool]:
    return (one.was_trained_on for one in recorded)


def _repeated(channel: Channel, recorded: Sequence[Recorded]) -> Iterator[bool]:
    """A coarse gauge repeats itself too, but not for long, and only for parts whose results agree."""
    for _, equal in groupby((one.reading for one in recorded), lambda reading: reading.physical):
        run = list(equal)
        are_apart = np.std([one.value for one in run]) > _APART * np.mean([one.u for one in run]) if run[1:] else False
        is_long = len(run) >= MANY or (len(run) >= FEW and bool(are_apart))
        yield from [is_long and _may_flatter(channel, run[0])] * len(run)


def _copied(channel: Channel, recorded: Sequence[Recorded]) -> Iterator[bool]:
    judged = [_may_flatter(channel, one.reading) for one in recorded]
    close = [abs(one.reading.physical - one.served) < _CLOSE * one.reading.u for one in compress(recorded, judged)]
    are_copies = len(close) >= MANY and sum(close) >= 0.9 * len(close)
    return (are_copies and is_judged for is_judged in judged)


def _may_flatter(channel: Channel, reading: Reading) -> bool:
    """A bad part is always news, and values do pile up on a bound, or at the end of a gauge's range."""
    piles = (*channel.censored_at, channel.measurand.lower_bound, channel.measurand.upper_bound)
    return not reading.bad and reading.physical not in piles
