"""The unit that a column's name states."""

from __future__ import annotations

import re
import unicodedata

from gridwright.v1.series_pb2 import Series

_WORDS = (
    (r"kilo-?", "k"),
    (r"mega-?", "m"),
    (r"giga-?", "g"),
    (r"watt[- ]?hours?|wattstunden?", "wh"),
    (r"watts?", "w"),
    (r"[ _]per[ _]", "/"),
    (r"(?<![a-z])([kmg])[ _-]w[ _-]?(h?)(?![a-z])", r"\1w\2"),
    (r"(?<![a-z])([kmg]w)[ _·-]?hrs?(?![a-z])", r"\1h"),
)
_SYMBOL = re.compile(r"(?<![a-z0-9])([kmg]?wh?)(?:[_ ]?(?:ac|dc|el?))?(?![a-z0-9])")
_MONEY = (
    r"[$€£¥₹₩₱₺]|(?<![a-z])(?:usd|eur|euros?|gbp|chf|aud|cad|nzd|dkk|nok|sek|kr|pln|zł|czk|kč|huf|ron"
    r"|bgn|try|uah|inr|rs\.?|jpy|yen|cny|rmb|krw|sgd|php|brl|mxn|clp|cop|zar|dollars?|price)"
)
_CENTS = r"¢|(?<![a-z])(?:c|ct|cents?|p|pence|rp|snt|[öø]re)"
_OTHER_ENERGY = {
    "j": 1 / 3.6e6,
    "kj": 1 / 3600,
    "mj": 1 / 3.6,
    "gj": 1000 / 3.6,
    "btu": 0.00029307107,
    "kbtu": 0.29307107,
    "mmbtu": 293.07107,
    "therms": 29.307107,
}
PRICE = "price|preis|prix|precio|lmp"
_PRICE_OF = rf"(?:[a-z -]*(?:{PRICE})|(?:unit )?(?:rate|tariff|cost))[\W_]*([km])wh\W*"
# What a name says that its values are. The first that matches holds.
_QUANTITIES = {
    "price": rf"{PRICE}|cost|[$€£]",
    "other": r"temp(?!s)|humid|speed|irradia|volt|factor|\bghi\b|\bdni\b|\bdhi\b|[°%]|kva|\([cfva]\)",
    "energy": r"usage|consum|consomm|energ|verbrauch|verbruik",
    "power": r"power|demand|load|leistung|\blast|puissance|potencia|potenza",
}


def _spelled_short(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    text = re.sub(r"(?<=[a-z]{2})(?=[KMG][Ww][Hh]?$|kWh?$)", " ", name).lower()  # As in usageKwh.
    for words, short in _WORDS:
        text = re.sub(words, short, text)
    return text


def is_unit(cell: str) -> bool:
    """Whether a cell holds nothing but a unit."""
    return bool(
        re.fullmatch(r"(\S{1,5}/)?[kmg]?wh?(/\S{1,4})?", _spelled_short(cell).strip("()[] "))
    )


def quantity_named(name: str) -> str:
    """Return price, energy, power or other, if a column's name says which it holds."""
    return next((kind for kind, words in _QUANTITIES.items() if re.search(words, name, re.I)), "")


def other_energy(name: str) -> tuple[str, float] | None:
    """Return a unit such as joules that a name gives in brackets, and the kWh in it."""
    units = (unit for unit in re.findall(r"[(\[](\w+)[)\]]", name) if unit.lower() in _OTHER_ENERGY)
    return next(((unit, _OTHER_ENERGY[unit.lower()]) for unit in units), None)


def stated_unit(name: str) -> Series.Unit.ValueType:
    """Return the unit in a column's name."""
    text = _spelled_short(name[:500])
    if price := re.fullmatch(_PRICE_OF, text):  # As in "Price (MWh)".
        return Series.UNIT_PER_MWH if price[1] == "m" else Series.UNIT_PER_KWH
    if price := re.search(rf"(?:({_CENTS})|{_MONEY})[\s/_]+([km])wh", text):
        if price[2] == "m":
            return Series.UNIT_PER_MWH
        return Series.UNIT_CENTS_PER_KWH if price[1] else Series.UNIT_PER_KWH
    is_ratio = re.search(r"(?<![a-z])([kmg]?wh?)\s*/\s*(\1p?(?![a-z])|m)|/\s*[kmg]?w", text)
    if is_ratio and not re.search(r"[a-z]{4} / [kmg]?wh?$", text):  # "Load / kW" names a unit.
        return Series.UNIT_NUMBER
    for symbol in reversed(list(_SYMBOL.finditer(text))):
        is_bracketed = text[: symbol.start()].rstrip().endswith(("(", "["))
        is_rating = re.search(r"\d $", text[: symbol.start()])  # As in "100 kW array".
        if (symbol[1] != "w" or is_bracketed or _is_watts(text)) and not is_rating:
            return Series.Unit.Value(f"UNIT_{symbol[1].upper()}")
    return Series.UNIT_UNSPECIFIED


def _is_watts(text: str) -> bool:
    """A lone w may as well mean west."""
    return bool(
        re.fullmatch(r"w|.*(power|load|demand|output|leistung|puissance)[ _.](in |en )?w", text)
    )
