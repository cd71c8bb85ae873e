"""Two summands of one dimension may still be different things, as an angle and a bare number are."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from gumflow.budgeting.units.reading import Unit, are_slopes
from gumflow.budgeting.units.terms import Term, is_round
from gumflow.errors import listing

TURNS = "Cycles and radians differ by 2π, and are not converted. Write 2*pi*f for rad/s, and w/(2*pi) for Hz."
_MISTAKEN = {
    "C": "the coulomb; write °C",
    "F": "the farad; write °F",
    "dB/m": "a loss per metre; write dB for an antenna factor",
    "barg": "a scale of its own; write bar",
    "psig": "a scale of its own; write psi",
}


def doubts(one: Term, other: Term) -> Iterator[str]:
    """What is summed, if that can be read in two ways."""
    unit = one.marked
    if unit and other.loose and not other.marked:
        yield f"{unit.text} and a pure number. {in_which_unit(other.loose, unit)}"
    elif one.angle == 1 and other.is_number and other.loose and abs(other.value) > 2 * math.pi:
        yield (
            f"an angle in radians and a pure number. Is {other.value:g} in degrees or in radians? "
            f"Make it an input, such as c: {other.value:g} deg."
        )
    elif unit and unit.is_share and not are_slopes(unit) and not one.angle and other.angle == 1 and not other.is_slight:
        yield f"{unit.text} and an angle."
    elif one.angle == 1 and other.cycles == 1:
        yield f"an angle and a frequency. {TURNS}"


def warnings(one: Term, other: Term) -> Iterator[str]:
    has_divisor = any(1e-3 <= factor < 0.02 and is_round(1 / factor) for factor in one.factors)
    if has_divisor and len(one.inputs) == 1 and one.base.dimensionality and one.scale > 100 * other.scale:
        yield (
            f"{listing(one.inputs)} divided by a number keeps its unit. A data sheet's formula, such as "
            "(1.5 + L/350) µm with L in mm, needs the unit of its divisor: an input such as K: 350 mm/µm."
        )


def beside(term: Term, other: Term) -> Term:
    """A 1 is loose beside an angle, and a quotient such as 360/z beside any angle or ratio."""
    if not term.is_bare or term.loose or term.half_turns > 0:
        return term
    if term.is_number:
        return replace(term, loose=("1",)) if abs(term.value) == 1 and other.angle == 1 else term
    return replace(term, loose=tuple(sorted(term.inputs))) if other.marked else term


def is_fraction(term: Term, other: Term, units: Mapping[str, Unit], uncertainties: Mapping[str, float]) -> bool:
    """Whether the inputs without a unit in `term` cannot be meant in the % or ppm of the other summand.

    In that unit, they would be known a thousand times better than the inputs that have it. Beside a whole, as in
    1 + a + b or 0.98 + a, it is enough that they are about as uncertain when taken as fractions.
    """
    if not (term.loose and other.marked and other.marked.is_share):
        return False
    most = max(1e-3 / other.marked.factor, 5 if term.is_about_whole or other.is_about_whole else 0)
    spread = max((uncertainties[name] for name in other.inputs if units[name].is_share), default=0)
    return 0 < max(uncertainties.get(name, math.inf) for name in term.loose) <= most * spread


def in_which_unit(loose: tuple[str, ...], unit: Unit) -> str:
    """The two readings of a bare summand beside an angle or a ratio."""
    plain, other = ("in radians", "rad") if unit.angle else ("as a fraction", "1")
    if names := [name for name in loose if name.isidentifier()]:
        return f"Is {listing(names)} meant in {unit.text}, or {plain}? Give it unit: {unit.text} or unit: {other}."
    written = f"{loose[0]} {unit.text}"
    return (
        f"Is {loose[0]} meant as {written}, or {plain}, which is {float(loose[0]) / unit.factor:.6g} {unit.text}? "
        f"Make it an input, such as c: {written}."
    )


def hint(units: Mapping[str, Unit], *terms: Term) -> str:
    """What may mend dimensions that do not fit."""
    used = [units[name] for term in terms for name in sorted(term.inputs)]
    mistaken = "".join(f" {text} is {what}." for text, what in _MISTAKEN.items() if any(u.text == text for u in used))
    if bare := [name for term in terms if term.is_bare for name in sorted(term.inputs)]:
        return f" Give {listing(bare)} a unit.{mistaken}"
    if number := next((term for term in terms if term.is_bare), None):
        bases = [term.base for term in terms if term.base.dimensionality]
        like = next((unit.text for unit in used if unit.base in bases), "")
        example = f", such as c: {number.value:g} {like}" if like and not mistaken else ""
        if like == "K":
            example = f", such as c: {number.value:g} °C for a temperature, or in K for a difference"
        if number.value == 1 and (bare := [name for term in terms for name in term.inputs if not units[name].text]):
            return f" Does {listing(sorted(bare))} lack a unit?"
        return f" A constant with a unit is an input with u: 0{example}.{mistaken}"
    if any(term.marked and term.marked.is_share for term in terms) and len(terms) > 1:
        return " A relative error e enters as x*(1 + e)."
    if len(terms) == 1 and not mistaken and (terms[0].factors or not terms[0].base.dimensionality):
        return " If a number in it has a unit, make it an input. A formula of mere numbers needs inputs without units."
    return mistaken
