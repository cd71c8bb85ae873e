"""Read the suite that a plan names. Great Expectations alone would drop what it does not understand."""

import json
from pathlib import Path
from typing import Any

import great_expectations.expectations as gxe
from great_expectations.exceptions.exceptions import ExpectationNotFoundError, GreatExpectationsError
from great_expectations.expectations.expectation import Expectation
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

from gumflow.errors import InputError, listing, suggest

_MAX_BYTES = 10_000_000
_PARAMETER = "$PARAMETER"
_UNUSABLE = (ValueError, LookupError, TypeError, AttributeError, RecursionError, GreatExpectationsError)


def read_suite(path: Path) -> list[Expectation]:
    """Every expectation of the file, with the suite's parameters filled in."""
    try:
        with path.open("rb") as file:
            document = json.loads(file.read(_MAX_BYTES), object_pairs_hook=_each_key_once)
    except OSError as error:
        raise InputError(f"Cannot read the suite {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a Great Expectations suite in JSON: {error}.") from None
    entries = document.get("expectations") if isinstance(document, dict) else None
    if not isinstance(entries, list):
        raise InputError(f'{path} is not a Great Expectations suite: it has no list "expectations".')
    if not entries:
        raise InputError(f"The suite {path} has no expectation, so it would pass any data.")
    if not isinstance(parameters := document.get("suite_parameters") or {}, dict):
        raise InputError(f'{path}: "suite_parameters" must give a value for each name, as in {{"lowest": 40}}.')
    # As an argument, these would leave a limit out.
    parameters = {name: value for name, value in parameters.items() if json.dumps(value) not in ("null", "NaN")}
    expectations = []
    for number, entry in enumerate(entries, 1):
        try:
            expectations.append(_expectation(entry, parameters))
        except _UNUSABLE as error:
            raise InputError(f"{path}, expectation {number}: {' '.join(str(error).split())}") from None
    return expectations


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"the key {key!r} is given twice, and one of the two would be lost")
        found[key] = value
    return found


def _expectation(entry: Any, parameters: dict[str, Any]) -> Expectation:
    if not (isinstance(entry, dict) and isinstance(entry.get("type"), str) and isinstance(entry.get("kwargs"), dict)):
        raise ValueError('it needs a "type" and "kwargs", as Great Expectations 1 writes them.')
    arguments = {key: _filled_in(value, parameters) for key, value in entry["kwargs"].items()}
    if _PARAMETER in json.dumps(arguments, default=str):
        raise ValueError(f"{_PARAMETER} can stand only for a whole argument, not for a part of one.")
    filled_in: dict[str, Any] = entry | {"id": None, "kwargs": arguments}
    try:
        return ExpectationConfiguration(**filled_in).to_domain_obj()
    except ExpectationNotFoundError:
        known = [kind.expectation_type for kind in vars(gxe).values() if getattr(kind, "expectation_type", None)]
        hint = suggest(entry["type"], known)
        raise ValueError(f"Great Expectations knows no type {entry['type']!r}.{hint}") from None


def _filled_in(value: Any, parameters: dict[str, Any]) -> Any:
    if not (isinstance(value, dict) and _PARAMETER in value):
        return value
    name = value[_PARAMETER]
    if name in parameters:
        return parameters[name]
    expression = ExpectationConfiguration("any", {"value": value})  # such as "lowest * 2"
    try:
        expression.process_suite_parameters(parameters)
    except _UNUSABLE:
        hint = suggest(str(name), parameters) or f" It has {listing(map(repr, parameters)) or 'none'}."
        raise ValueError(f'the parameter {name!r} has no value in the suite\'s "suite_parameters".{hint}') from None
    return expression.kwargs["value"]
