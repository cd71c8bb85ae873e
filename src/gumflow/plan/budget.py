"""A physical uncertainty budget, as the user declares it."""

import itertools
import math
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from gumflow.errors import InputError, suggest
from gumflow.plan.document import parse, text_of, validated
from gumflow.plan.plan import NAME
from gumflow.plan.section import Section

Shape = Literal[
    "normal", "t", "rectangular", "triangular", "arcsine", "trapezoid", "curvilinear_trapezoid", "lognormal", "gamma"
]  # fmt: skip
_BOUNDED = ("rectangular", "triangular", "arcsine", "trapezoid", "curvilinear_trapezoid")
_WIDTHS = ("u", "half_width", "limits", "expanded_u")
_TYPE_B = ("distribution", "value", *_WIDTHS, "k", "beta", "d")


def _symbol(name: str) -> str:
    if not re.fullmatch(r"[^\W\d]\w{0,59}", name):
        raise ValueError(f"{name!r} cannot stand in a formula. Use letters, digits and '_', a letter first.")
    return name


def _of_sane_size(number: float) -> float:
    if number and not 1e-100 < abs(number) < 1e100:
        raise ValueError(f"{number:g} is outside 1e-100 to 1e100. Use another unit.")
    return number


def _is_middle(value: float, low: float, high: float) -> bool:
    return math.isclose(value, (low + high) / 2, rel_tol=1e-15, abs_tol=1e-9 * abs(high - low))


Symbol = Annotated[str, AfterValidator(_symbol)]
Number = Annotated[float, AfterValidator(_of_sane_size)]
Dof = Annotated[float | None, BeforeValidator(lambda dof: None if dof in ("inf", ".inf", "∞") else dof)]


class Quantity(Section):
    """An input: Type A from `observations`, or Type B from a distribution and one measure of its width."""

    description: str | None = None
    unit: str | None = None
    effect: Literal["random", "systematic"] | None = None
    dof: Dof = None
    observations: list[Number] | None = Field(None, min_length=1)
    pooled_s: Number | None = Field(None, gt=0, description="A standard deviation known from earlier work")
    averaged: int | None = Field(None, ge=1, description="Readings in one result, if not all observations")
    distribution: Shape | None = None
    value: Number | None = None
    u: Number | None = Field(None, ge=0)
    half_width: Number | None = Field(None, gt=0)
    limits: tuple[Number, Number] | None = None
    expanded_u: Number | None = Field(None, gt=0)
    k: float | None = Field(None, ge=1, le=1000)
    beta: float | None = Field(None, ge=0, lt=1, description="A trapezoid's top over its base")
    d: Number | None = Field(None, gt=0, description="How far a curvilinear trapezoid's half-width may be off")

    @model_validator(mode="before")
    @classmethod
    def _as_on_a_certificate(cls, given: Any) -> Any:
        # Never left to the nearest key, which would be `u`.
        if isinstance(given, dict) and "U" in given and "expanded_u" not in given:
            return {"expanded_u" if key == "U" else key: value for key, value in given.items()}
        return given

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.dof is not None and self.dof < 1:
            raise ValueError(f"dof must be at least 1; got {self.dof:g}.")
        if self.observations is None:
            self._check_type_b()
        elif extra := self._given(*_TYPE_B):
            raise ValueError(f"observations give the value and its uncertainty, so leave out {extra[0]}.")
        elif self.pooled_s is None and len(self.observations) < 2:
            raise ValueError("one observation has no spread. Give more, or pooled_s.")
        elif self.pooled_s is None and self.dof is not None:
            raise ValueError("observations give the degrees of freedom, so leave out dof.")
        return self

    def _check_type_b(self) -> None:
        shape, widths = self.distribution, self._given(*_WIDTHS)
        slips = {
            "pooled_s and averaged go with observations.": self._given("pooled_s", "averaged"),
            "give exactly one of u, half_width, limits, expanded_u and observations; u: 0 if it is exact.": (
                len(widths) != 1
            ),
            "expanded_u and k go together.": len(self._given("expanded_u", "k")) == 1,
            f"half_width and limits need a bounded distribution: {', '.join(_BOUNDED)}.": (
                self._given("half_width", "limits") and shape not in _BOUNDED
            ),
            "give a value, or limits, whose middle is the value.": not self._given("value", "limits"),
            "limits must be [lower, upper].": self.limits and self.limits[0] >= self.limits[1],
            "the value must be the middle of the limits, which are not relative to it. Or give a half_width.": (
                self.limits and self.value is not None and not _is_middle(self.value, *self.limits)
            ),
            "a t distribution needs a finite dof.": shape == "t" and self.dof is None,
            "trapezoid and beta go together.": (shape == "trapezoid") != (self.beta is not None),
            "curvilinear_trapezoid and d go together.": (shape == "curvilinear_trapezoid") != bool(self.d),
            f"a {shape} distribution needs a value above 0.": (
                shape in ("lognormal", "gamma") and (self.value or 0) <= 0
            ),
        }
        for message, made in slips.items():
            if made:
                raise ValueError(message)

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]


class MonteCarlo(Section):
    trials: int = Field(1_000_000, ge=10_000, le=50_000_000)
    adaptive: bool = Field(False, description="As many trials as JCGM 101 7.9 needs, in place of `trials`")
    digits: int = Field(2, ge=1, le=4, description="Significant digits of u that matter, JCGM 101 7.9.2")
    interval: Literal["symmetric", "shortest"] = Field("symmetric", description="The one that is quoted")
    seed: int = Field(0, ge=0, lt=2**32)

    @field_validator("trials", mode="before")
    @classmethod
    def _also_as_a_power_of_ten(cls, trials: Any) -> Any:
        return float(trials) if re.fullmatch(r"[0-9]+[eE]\+?[0-9]", str(trials)) else trials


class Budget(Section):
    name: str
    description: str | None = None
    unit: str | dict[str, str] | None = None
    model: dict[Symbol, str] = Field(min_length=1, max_length=100)
    outputs: list[str] | None = Field(None, min_length=1)
    inputs: dict[Symbol, Quantity] = Field(min_length=1, max_length=100)
    simultaneous: list[Annotated[list[str], Field(min_length=2)]] = Field([])
    correlations: list[tuple[str, str, Annotated[float, Field(ge=-1, le=1)]]] = Field([])
    coverage: float = Field(0.95, ge=0.5, le=0.9999)
    k: float | None = Field(None, ge=1, le=1000)
    monte_carlo: MonteCarlo = MonteCarlo()

    @field_validator("name")
    @classmethod
    def _plain_name(cls, name: str) -> str:
        if not NAME.fullmatch(name):
            raise ValueError(f"{name!r} cannot name a budget. Use up to 100 letters, digits, '_', '-' and '.'.")
        return name

    @field_validator("simultaneous", mode="before")
    @classmethod
    def _one_set_needs_no_brackets(cls, sets: Any) -> Any:
        return [sets] if isinstance(sets, list) and sets and isinstance(sets[0], str) else sets

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        if both := sorted(self.model.keys() & self.inputs.keys()):
            raise ValueError(f"{both[0]!r} is both an input and a formula.")
        observed = [name for names in self.simultaneous for name in names]
        for key, names, known, kind in (
            ("outputs", self.outputs or [], self.model, "a formula"),
            ("unit", self.unit if isinstance(self.unit, dict) else [], self.model, "a formula"),
            ("simultaneous", observed, self.inputs, "an input"),
            ("correlations", [name for pair in self.correlations for name in pair[:2]], self.inputs, "an input"),
        ):
            for name in names:
                if name not in known:
                    raise ValueError(f"{key}: {name!r} is not {kind}.{suggest(name, known)}")
        if len(set(observed)) < len(observed):
            raise ValueError("simultaneous: an input is listed twice.")
        pairs = {frozenset(pair) for names in self.simultaneous for pair in itertools.combinations(names, 2)}
        for first, second, _ in self.correlations:
            if first == second or frozenset((first, second)) in pairs:
                raise ValueError(f"correlations: that of {first} and {second} is already settled.")
            pairs.add(frozenset((first, second)))
        for names in self.simultaneous:
            members = [self.inputs[name] for name in names]
            forms = {(len(one.observations or []), one.averaged) for one in members}
            if len(forms) > 1 or any(one.pooled_s or not one.observations for one in members):
                raise ValueError(
                    f"simultaneous: {', '.join(names)} need equally many observations, "
                    "the same `averaged`, and no pooled_s."
                )
        return self


def load_budget(path: Path) -> Budget:
    text = text_of(path, "budget")
    document = parse(text, str(path), "budget")
    if not isinstance(document, dict):
        raise InputError(f"{path} is not a budget: it needs the keys name, model and inputs.")
    _refuse_decimal_commas(text, path)
    return validated(Budget, document, path, "budget")


def budget_as_yaml(budget: Budget) -> str:
    """The budget with its defaults written out."""
    document = budget.model_dump(mode="json", exclude_none=True)
    return yaml.safe_dump(document, sort_keys=False, allow_unicode=True)


def _refuse_decimal_commas(text: str, path: Path) -> None:
    """YAML reads [1,21, 1,25] as four numbers, and would say nothing. [1,2,3] and [1.5,2.5] are left alone."""
    if not re.search("[0-9],[0-9]", text):
        return
    events: Any = yaml.parse(text, yaml.BaseLoader)
    key = ""
    for is_scalar, run in itertools.groupby(events, lambda event: isinstance(event, yaml.ScalarEvent)):
        if not is_scalar:
            continue
        scalars = list(run)
        pairs = list(itertools.pairwise(scalars))
        # Limits are always two numbers, so [-1,1] is clear.
        is_clear = (len(pairs) > 1 or key == "limits") and all(
            b.start_mark.index - a.end_mark.index == 1 for a, b in pairs
        )
        key = scalars[-1].value
        for first, second in [] if is_clear else pairs:
            written = text[first.start_mark.index : second.end_mark.index]
            if re.fullmatch(r"[+-]?[0-9]+(\.[0-9]{3})*,[0-9]+([eE][+-]?[0-9]+)?", written):
                raise InputError(
                    f"{path}, line {first.start_mark.line + 1}: is {written} one number or two? "
                    "Write decimals with a point, and a space after each comma of a list."
                )
