"""How laboratories write units, put as pint reads them."""

import re

from gumflow.plan.amounts import SUPERSCRIPTS

_WHOLE = {
    r"[º˚]": "°",
    "℃": "°C",
    "℉": "°F",
    "\u212a": "K",
    "[⋅∙•×]": "·",
    r"(?i:°|\bdeg(?:rees?)?|\bgrad)[ _]?(?:C|Celsius)\b|\boC\b|\bCelsius\b": "°C",
    r"(?i:°|\bdeg(?:rees?)?)[ _]?(?:F|Fahrenheit)\b|\bFahrenheit\b": "°F",
    r"(?:delta_|[Δ∆] ?)°([CF])": r"delta_deg\1",
    r"(?i)% ?(?:r\.? ?[hf]\b\.?|\(?(?:w/w|m/m|v/v)\)?|(?:vol|wt|mass|FS)\b\.?)": "%",
    r"(?i)\b(?:vol|wt|mass|gew|ma|mol)\.?[- ]?%": "%",
    r"(?i)^(?:rpm|(?:rev|r|U)/min|upm)$": "rpm",
    r"″|''|′′": "arcsec",
    r"[′']": "arcmin",
    r"\b(in|ft)[-.](lb|oz)s?\b": r"\1·\2f",
    r"\b(lb|oz)s?[-.](in|ft)\b": r"\1f·\2",
    r"/100 ?([^\W\d]+)$": r"/(hundred·\1)",
    r"\b([A-Za-z]+)\.(?=[A-Za-z])": r"\1·",
    r"\b(lbf|ozf|kgf|N|in|ft)-(?=[a-z])": r"\1·",
    r"(?<=N)(?=m{1,2}[2²])": "·",
    r"^-$": "",
    r"^/": "1/",
}
_SYMBOLS = {
    r"([mckMµμ]?N|daN)([mc]?m)": r"(\1·\2)",
    r"(m?Pa|N|W|V|m?A)s": r"(\1·s)",
    r"([mkMGµμu]?)Ohms?": r"\1ohm",
    r"(m?)Torr": r"\1torr",
    r"([mk]?[VA])(?i:rms|dc|ac)": r"\1",
    r"(m?bar|psi)a": r"\1",
    r"Bar": "bar",
    r"K(g|N|Pa|Hz|W|V)": r"k\1",
    r"Mpa": "MPa",
    r"kp": "kgf",
    r"ccm": "cc",
    r"Grad": "deg",
    r"pct": "percent",
    r"pcs": "count",
    r"(pp[mb])[vw]": r"\1",
    r"mils?": "thou",
    r"rpm": "(1/min)",
    r"rps": "(1/s)",
}
LABEL = re.compile(
    r"(?<![^\W\d])(?:HR(?:[A-HK]W?|(?:15|30|45)[NT]W?)|H(?:V|B[WS]?|K)(?: ?[0-9][0-9.,]*(?:/[0-9][0-9.,]*){0,2})?"
    r"|HL[DG]?|HS|Sh(?:ore)? ?[AD]|IRHD|dB(?:\([AC]\)|[ACmVW]|[mµμu]V(?:/m)?)?|pH|RH|[NF]TU|FNU|°? ?B(?:x|rix)|GU"
    r"|digits?|LSB|div|px|ppt|Ra|Rz|dpt|PS|MM|Nm[3³]|m?barg|psig)(?!\w)"
)
"""Scales that convert to nothing else. pint would take several for a prefix and a unit, such as ppt for picopint."""
OTHER_MEANINGS = {"mil": "angular_mil", "mils": "angular_mil", "pH": "picohenry"}
"""What a symbol is where its usual meaning does not fit the model."""
ONLY_ADDED = {
    r"\brp[ms]\b": "a speed of rotation can count turns or radians. Write such as 1/min or rad/s.",
    '"': '" can be inches or seconds of arc. Write inch or arcsec.',
}
"""Units with two meanings, which differ only in a product."""
TAKEN_AS = {
    "ton": "the short ton of 907.18 kg; the metric one is t",
    "gal": "the US gallon; the other is imperial_gallon",
    "gr": "the grain; the gram is g",
    "grad": "the gon; the degree is deg",
    "hp": "745.7 W; the other is metric_horsepower",
}
SYMBOL = re.compile(r"[^\W\d¹²³⁰⁴-⁹]+(?:2O)?")
_SCALE = re.compile(r"[x·*]? ?(?:1(?:\.0)?[eE]|10(?:\^|\*\*|(?=[-⁻⁰¹²³⁴-⁹])))([-+⁻]?[0-9⁰¹²³⁴-⁹]{1,2}) ?[·*]? ?")


def tidied(text: str) -> str:
    """With one spelling for each sign."""
    text = " ".join(re.sub("[−\N{EN DASH}]", "-", text).split())
    for pattern, plain in _WHOLE.items():
        text = re.sub(pattern, plain, text)
    return text


def split_scale(text: str) -> tuple[float, str]:
    """The power of ten in such as 1e-6/K, and the rest."""
    if not (found := _SCALE.match(text)):
        return 1.0, text
    return float(f"1e{found[1].translate(SUPERSCRIPTS)}"), re.sub("^/", "1/", text[found.end() :])


def for_pint(text: str) -> str:
    text = re.sub(r"(?<=[^\W\d])(-[1-4]|[2-4])(?![\w.])", r"^\1", text.replace('"', "arcsec"))
    return SYMBOL.sub(_symbol, text)


def _symbol(found: re.Match[str]) -> str:
    for pattern, plain in _SYMBOLS.items():
        if match := re.fullmatch(pattern, found[0]):
            return match.expand(plain)
    return found[0]
