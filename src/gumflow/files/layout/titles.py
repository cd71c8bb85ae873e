"""What inspection reports call their rows and columns, as patterns that ignore case."""

import re

from gumflow.files.layout.profile import Row
from gumflow.files.names import fold

CHARACTERISTIC = r"(?:features?|characteristics?|merkmale?|prüfmerkmal|dimensions?|parameters?|property)(?: ?name)?"
ACTUAL = r"actual|act|meas|measured|(?:actual |measured )?value|result|ist|istwert|messwert|ergebnis"
POSITION = r"(?:cavity|cav|nest|formnest|kavit(?:ä|ae?)t|spindle|spindel)(?:[ ._-]*(?:no|nr|number|nummer|id|#))?"
TAG = r"(?:tag|signal|channel|sensor|variable)(?: ?name)?"
UNIT = r"units?|uom|einheit(?:en)?"
LOWER_LIMIT = r"lsl|ltl|u[ts]g|ugw|lower (?:spec(?:ification)?\.? )?limit|lower spec|untere (?:toleranz)?grenze"
UPPER_LIMIT = r"usl|utl|o[ts]g|ogw|upper (?:spec(?:ification)?\.? )?limit|upper spec|obere (?:toleranz)?grenze"
NOMINAL = r"nom(?:inal)?(?: value| size)?|target(?: value)?|soll(?:wert|ma(?:ß|ss))?|nenn(?:wert|ma(?:ß|ss))"
TOLERANCE = (
    r"(?:(?:upper|lower|obere|untere|plus|minus|[ulo]|[+±-]|\+/-)[ ._]*)?tol(?:erances?|eranz(?:en)?)?\.? ?[+-]?"
)
TOTAL = r"(?:grand |sub|zwischen|gesamt)?(?:totals?|sums?|summen?|ergebnis)|gesamt|means?|averages?|mittelwerte?"
STATISTIC = (
    rf"{TOTAL}|avg|mittel|durchschnitt|moyenne|promedio|mean values?|medians?|(?:min|max)(?:imum|ima|\.? ?value)?|"
    r"ranges?|spannweite|count|anzahl|[cp][pm]k?|[xrs][ _-]?(?:bar|quer)|x̄|sigma|varian(?:ce|z)|[ul]cl|[ou]eg|"
    r"st(?:an)?d(?:ard)?\.? ?(?:dev(?:iations?)?|abw(?:eichung(?:en)?)?)?|stabw|平均值?|平均値|合計|合计"
)
_ID = re.compile(
    r"(?:part)?(?:serial|ser|s/?n|serien)(?:no|nr|number|nummer)?|(?:part|sample|teile?|proben?)id|barcode|dmc"
)


def is_titled(name: str, pattern: str) -> bool:
    """Whether a name is this one, but for a unit in brackets and a final point or colon."""
    return bool(re.fullmatch(rf"(?:{pattern})[.:]?(?: ?[\[(].*[\])])?", name, re.IGNORECASE))


def is_id_title(name: str) -> bool:
    return bool(_ID.fullmatch(re.sub(r"[.#:-]", "", fold(name))))


def is_report_header(row: Row) -> bool:
    return any(is_titled(cell, CHARACTERISTIC) for cell in row[:3]) and any(is_titled(cell, ACTUAL) for cell in row)
