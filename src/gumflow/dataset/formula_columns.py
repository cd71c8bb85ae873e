"""The columns that a plan's known equations use. They are inputs, whatever else the plan chooses."""

import re
from collections.abc import Collection

from gumflow.errors import InputError
from gumflow.files.cells.units import unit_in_name
from gumflow.files.names import fold
from gumflow.gum.budgets.formula import names_in
from gumflow.plan import Data, Measurand, Plan

PI = ("pi", "π")


def columns_of(measurand: Measurand, present: Collection[str]) -> dict[str, str]:
    """For each name in its formula that is no parameter, the column; or the name again, if there is none.

    `feed_rate` stands for `Feed rate [mm]`, where no other column is as near.
    """
    found = {}
    for name in sorted(names_in(measurand.formula or "") - measurand.parameters.keys()):
        near = [column for column in present if fold(name) in (fold(column), fold(_without_unit(column)))]
        near = [column for column in near if len(name) > 2 or _without_unit(column).strip() == name]  # t is not T
        found[name] = near[0] if name not in present and len(set(near)) == 1 and name not in PI else name
    return found


def _without_unit(column: str) -> str:
    return re.sub(r"[\[(][^\[\]()]+[\])]$", "", column) if unit_in_name(column) else column


def keeping_formula_columns(plan: Plan, present: Collection[str]) -> Data:
    """The plan's data, with the formulas' columns under `keep`."""
    data, measurands = plan.data, {measurand.column for measurand in plan.measurands}
    names = [name for one in plan.measurands for name in columns_of(one, present).values() if name in present]
    for name in names:
        if name in measurands:
            raise InputError(f"A formula uses {name!r}, which is a measurand, and so is not known for a new part.")
        if name in data.ignore:
            raise InputError(f"A formula uses {name!r}, which is listed under data.ignore. Take it off that list.")
    return data.model_copy(update={"keep": list(dict.fromkeys([*data.keep, *names]))}) if names else data
