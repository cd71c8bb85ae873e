"""The state of one channel in service, as a function of the physical measurements since its training."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import erfcx, ndtri

from gumflow.arrays import Floats
from gumflow.instrument.calibration import Calibration
from gumflow.instrument.channel import Channel
from gumflow.instrument.correction import Correction
from gumflow.instrument.inspection import is_unbiased
from gumflow.monitoring.sequential import Tests
from gumflow.monitoring.tracker import Tracker, start_tracker

FOLLOWED_INPUTS = 10


@dataclass(frozen=True)
class Reading:
    """A physical value beside the uncorrected virtual result of the same part."""

    part_id: str
    position: int  # how many parts the version had measured before this one
    physical: float
    value: float
    u: float
    features: list[float]
    unbiased: bool
    held: bool  # by the interval that was given at the time

    @classmethod
    def of(cls, channel: Channel, result: Any, numbers: Floats, position: int, physical: float) -> Self:
        """From a row of the result table, and that part's numeric inputs."""
        value, side = result.value - result.bias_correction, _censored_side(channel, physical)
        return cls(
            result.part_id,
            position,
            physical,
            value,
            float(channel.scale * np.hypot(result.u_aleatoric, result.u_epistemic)),
            _features(channel, numbers[None], np.array([value]))[0].tolist(),
            is_unbiased(result.reason, bool(result.in_domain)),
            bool((side < 0 or physical <= result.interval_high) and (side > 0 or physical >= result.interval_low)),
        )


@dataclass(frozen=True)
class State:
    channel: Channel
    tracker: Tracker
    tests: Tests

    @classmethod
    def fresh(cls, channel: Channel) -> Self:
        return cls(channel, start_tracker(1 + len(channel.drivers[:FOLLOWED_INPUTS])), Tests())

    @property
    def invalid(self) -> bool:
        return self.tests.invalid

    def correction(self, numbers: Floats, value: Floats, first: int) -> Correction:
        mean, variance = self.tracker.predict(
            _features(self.channel, numbers, value), first + np.arange(len(value), dtype=float)
        )
        bias, u_drift = self._unit * mean, self._unit * np.sqrt(variance)
        if self.channel.regression.scale.log:
            bias, u_drift = value * np.expm1(bias), value * np.exp(bias) * u_drift
        return Correction(bias, u_drift, self.tracker.scale)

    def summary(self, position: int) -> dict[str, Any]:
        """The correction of an average part at this position."""
        encoder, scale = self.channel.regression.encoder, self.channel.regression.scale
        numbers = np.full((1, encoder.varying.max(initial=-1) + 1), np.nan)
        correction = self.correction(numbers, np.array([np.exp(scale.centre) if scale.log else scale.centre]), position)
        return {
            "bias_correction": float(correction.bias[0]),
            "u_drift": float(correction.u_drift[0]),
            "scale": self.channel.scale * correction.scale,
            "audited": self.tests.audited,
            "invalid": self.invalid,
        }

    def error_of(self, reading: Reading) -> tuple[float, float]:
        """The reading's error and its uncertainty, on the tracker's scale.

        The uncertainty is that of the normal distribution with the same coverage interval.
        """
        level = (1 + self.channel.coverage) / 2
        u = reading.u * (self.channel.calibration or Calibration()).shape.reach(self.channel.coverage) / ndtri(level)
        if not self.channel.regression.scale.log:
            error = reading.physical - reading.value
        else:
            variance = np.log1p((u / reading.value) ** 2)
            error, u = np.log(max(reading.physical / reading.value, 1e-9)) + variance / 2, np.sqrt(variance)
        if side := _censored_side(self.channel, reading.physical):
            # The part is there or beyond, so its error is the mean of that tail. On a bound the value is so too.
            beyond = side * u * np.sqrt(2 / np.pi) / erfcx(side * error / u / np.sqrt(2))
            error = 0.0 if reading.physical == reading.value else beyond
        return float(error / self._unit), float(u / self._unit)

    def after(self, reading: Reading, false_alarm: float) -> "State":
        """Every reading corrects the results. Only the unbiased ones judge them."""
        (error, u), coverage = self.error_of(reading), self.channel.coverage
        observation = (np.array(reading.features), reading.position, error, u)
        tracker = self.tracker.update(*observation)
        if not reading.unbiased:
            return replace(self, tracker=tracker)
        missed = bool(abs(self.tracker.surprise(*observation)) > ndtri((1 + coverage) / 2))
        return State(
            self.channel, tracker.trimmed(missed, coverage), self.tests.update(error / u, missed, coverage, false_alarm)
        )

    def after_event(self, position: int) -> "State":
        return State(self.channel, self.tracker.reopened(position), Tests())

    @property
    def _unit(self) -> float:
        scale = self.channel.regression.scale
        return self.channel.typical_u / (float(np.exp(scale.centre)) if scale.log else 1)


def follow(
    channel: Channel, readings: Iterable[Reading], events: Iterable[int], false_alarm: float
) -> Iterator[tuple[Reading | int, State]]:
    """The state after each reading and event, in the order of the parts, whatever order they arrived in."""
    steps: list[Reading | int] = [*events, *readings]
    state = State.fresh(channel)
    for step in sorted(steps, key=lambda step: (step, "") if isinstance(step, int) else (step.position, step.part_id)):
        state = state.after_event(step) if isinstance(step, int) else state.after(step, false_alarm)
        yield step, state


def _censored_side(channel: Channel, physical: float) -> int:
    """−1 where the gauge reads no lower, 1 where it reads no higher, and else 0."""
    least, most = channel.censored_at
    return int(physical == most) - int(physical == least)


def _features(channel: Channel, numbers: Floats, value: Floats) -> Floats:
    """The value and the main inputs, standardised and bounded. A missing input counts as average."""
    encoder, followed = channel.regression.encoder, channel.drivers[:FOLLOWED_INPUTS]
    with np.errstate(over="ignore"):
        inputs = (numbers[:, encoder.varying[followed]] - encoder.centre[followed]) / encoder.spread[followed]
    level = np.clip(channel.regression.scale.standardise(value), -3, 3)
    return np.column_stack([level, np.nan_to_num(np.clip(inputs, -3, 3)) / 3])
