"""Units as people spell them: kW·h, Watt-hours, $/MWHr, Rp./kWh."""

import functools
import re
from typing import NamedTuple

POWER, LIGHT, PRICE = "power_kw", "irradiance_w_per_m2", "buy_price_per_kwh"
AIR, WIND, EMISSIONS = "air_temperature_c", "wind_speed_m_per_s", "emissions_kg_per_kwh"


class Unit(NamedTuple):
    """A unit, the key of a case that takes it, if one does, and where the file states it: nowhere for a guess.

    A number of the file is ``scale`` of the unit. A spelling ``is_doubtful`` if it may mean something else.
    """

    name: str
    key: str = ""
    scale: float = 1.0
    source: str = ""
    is_doubtful: bool = False

    @property
    def is_energy(self) -> bool:
        """Whether it can be that of a running total."""
        return self.name in ("Wh", "kWh", "MWh")

    @property
    def in_a_case(self) -> str:
        """What ``unit`` calls it."""
        return self.name.removeprefix("cents ")


CENTS_PER_KWH = Unit("cents per kWh", PRICE, 0.01)
CENTS = r"(?:(?:euro? ?|€ ?)?(?:cts?|cents?|centimes?|c[eé]ntimos?)|c€|c|p|pence|¢|rappen|øre|öre|ore|snt|grosz\w*)"
PRICE_WORDS = r"price|preis|prix|prijs|precio|prezz|preço|\bpris|\bcena|hinta|\b(?:lb?mp|rrp)\b"

_PREFIXES = {"kilo": "k", "mega": "m", "giga": "g", "к": "k", "м": "m", "г": "g", "千": "k", "兆": "m"}
_WATTS = re.compile(
    r"(?<![a-zа-я])(kilo|mega|giga|[kmgкмг千兆])?[ -]?(?:watt(?:s(?!t))?|вт|瓦)(?=[^a-zа-я]|h|s|u|t|ч|$)"
)
_HOURS = re.compile(
    r"(?<![a-z])([kmg]?w)[ .·⋅•*×-]{0,3}(?:h(?:rs?|s|(?<=wh)el?|th|ours?|eures?|oras?)?|stunden?|uur|timer?|ч|时|時)"
    r"(?![^\W\d]|(?<=[ .-]h)\d| (?:end|begin|start))"
)
_PER = r"\s*(?:/|per|pro|par)\s*"
_AREA = rf"(?:{_PER}(?:m\s?\^?[2²]|sq\.? ?m)|[\s.·]?m\^?-2| ?m2)"
_MONEY = (
    r"(?:[a-z]{0,2}[$€£¥₹₩円元]|euros?|dollars?|pounds?|kr|zł|kč|ft|eur|usd|gbp|chf|dkk|nok|sek|pln|czk|huf|ron|bgn"
    r"|aud|cad|nzd|jpy|cny|rmb|inr|brl|zar|mxn|krw|try|sgd)"
)
_OF = rf"\.?{_PER}"
# Names such as price_ct_kwh leave out the stroke. Without a word for price, CT is a current transformer.
_NO_STROKE = re.compile(r"(?<![a-z])(eur|usd|gbp|chf|dkk|nok|sek|pln|aud|cad|cents?|pence|[$€£])[ -]?(?=[km]wh)")
_NO_STROKE_IN_PRICE = re.compile(rf"(?<![a-z])({CENTS}|rp|gr|{_MONEY})[ -](?=[km]wh)")
_MASSES = (("kg", "kWh"), ("g", "kWh"), ("kg", "MWh"), ("t", "MWh"))
_CO2 = rf"\s*(?:co[2₂]\s*-?[a-z]*(?:{_OF}| )|{_PER})"
# The first match wins, so each unit stands before those that are a part of it.
_SPELLINGS = {
    rf"kwh{_AREA}{_PER}\w+|[km]?wh?{_PER}[km]?wp|[km]wp|[km]?va[rh]*|kvar\w*": Unit(""),
    **{rf"{unit.lower()}{_AREA}": Unit(f"{unit}/m2", LIGHT) for unit in ("kWh", "Wh", "kW", "W")},
    **{rf"{each}{_AREA}": Unit("Wh/m2", LIGHT, size / 3600) for each, size in (("mj", 1e6), ("kj", 1e3), ("j", 1))},
    rf"j{_PER}cm\^?[2²]": Unit("Wh/m2", LIGHT, 1e4 / 3600),
    **{rf"{mass}{_CO2}{energy.lower()}": Unit(f"{mass}/{energy}", EMISSIONS) for mass, energy in _MASSES},
    rf"lbs?{_CO2}mwh": Unit("kg/MWh", EMISSIONS, 0.45359237),
    rf"{CENTS}{_OF}kwh": CENTS_PER_KWH,
    # These are also rupiahs and grams.
    rf"(?:rp|gr){_OF}kwh": CENTS_PER_KWH._replace(is_doubtful=True),
    rf"{CENTS}{_OF}mwh": Unit("cents per MWh", PRICE, 0.01),
    **{rf"{_MONEY}{_OF}{energy.lower()}": Unit(f"per {energy}", PRICE) for energy in ("MWh", "kWh")},
    rf"(?:price ?|(?:price )?{_PER})mwh": Unit("per MWh", PRICE),
    rf"\S*{_PER}mwh": Unit("per MWh", PRICE, is_doubtful=True),
    rf"\S*{_PER}kwh|price ?kwh": Unit("per kWh", PRICE, is_doubtful=True),
    rf"{_MONEY}{_OF}[km]w(?:[ /-]\w+)?": Unit(""),
    **{unit.lower(): Unit(unit, POWER) for unit in ("kWh", "MWh", "Wh", "kW", "MW")},
    **{rf"{unit.lower()}(?:el?|th|ac|dc)": Unit(unit, POWER) for unit in ("kW", "MW")},
    "gwh": Unit("MWh", POWER, 1000),
    "gw": Unit("MW", POWER, 1000),
    **{rf"(?<![^(\[]){each}(?![^)\]])": Unit("kWh", POWER, size / 3600) for each, size in (("kj", 1), ("j", 1e-3))},
    **{each: Unit("kWh", POWER, size / 3600) for each, size in (("mj", 1e3), ("gj", 1e6))},
    r"watt|(?<![^(\[ ])w(?=[)\]]|$)": Unit("W", POWER),
    r"[°º] ?c|℃|deg(?:rees?)? ?c(?:elsius)?|celsius|(?<=[(\[])c(?=[)\]])|^c$": Unit("°C", AIR),
    r"m/s|m s-1": Unit("m/s", WIND),
    r"km/h|kph": Unit("km/h", WIND),
    "mph": Unit("m/s", WIND, 0.44704),
    r"knots?|kt?n|kts": Unit("m/s", WIND, 1852 / 3600),
    r"%|[°º] ?f|hpa|mbar|lux|m[3³]|therms?|hz|degrees?|graden|grad": Unit(""),
    r"(?<=[(\[])(?:k?v|a|k|f|pa|lx|[ckm]?m)(?=[)\]])": Unit(""),
    r"(?:k|mm)?btu(?:/hr?)?|[kmg]?cal|ccf": Unit(""),
}
# Scripts that put no spaces between words may touch a unit.
_LETTER = r"[^\W\d\u2e80-\ud7ff]"
_PER_TIME = re.compile(
    rf"(?<![a-z])([kmg]?wh?){_PER}(?:(\d+) ?min\w*|(hh|half[ -]?hour)|(h|hr|hour|std)|(d|day|tag)|step|interval|period)"
    r"(?![a-z])"
)
_FACTOR = r"(\d+(?:[.,]\d+)*|10\^-?\d|1e-?\d|1/10+|万|千|thousands?)"
_FACTOR_BEFORE = re.compile(rf"(?:(?<![\w.,])|(?=[万千]))([x×*] ?)?{_FACTOR} ?([x×*] ?)?$")
_FACTOR_AFTER = re.compile(r" ?[x×*] ?\d")
_FACTOR_APART = re.compile(r"(?<![a-z])[x×*] ?10|thousand")
_WATER_HEATER = r"(?<![A-Za-z(\[/ ])WH(?![A-Za-z)\]/])|(?<![kKM]) WH\b(?![)\]/])"  # Or a warehouse, or watt-hours.
_BRACKETS = re.compile(r"[(\[（][^()\[\]（）]*[)\]）]")
_BARE = re.compile(r"[(\[]?(?:[kmg]?(?:wh?|va[rh]*)|watt|[kmg]j|[°º][cf]|%|k?[va]|hz|m/s|km/h|\S{1,5}/\S{2,4})[)\]]?")


@functools.lru_cache(1024)
def unit_in(text: str, step_minutes: float = 0) -> Unit | None:
    """Return the unit that a text names. One in brackets comes first, since "PV 10 kWp (W)" is in W."""
    if milli := re.search(r"(?<![A-Za-z/])mWh?(?![A-Za-z/])", text):
        return Unit(milli[0])
    if re.search(_WATER_HEATER, text):
        return unit_in(re.sub(_WATER_HEATER, "", text), step_minutes) or Unit("Wh", POWER, is_doubtful=True)
    words = _respelled(text)
    words = (_NO_STROKE_IN_PRICE if re.search(PRICE_WORDS, words) else _NO_STROKE).sub(r"\1/", words)
    brackets = [f"({each[1:-1].strip()})" for each in _BRACKETS.findall(words)]
    units = [unit for each in brackets if (unit := _unit_in(each, step_minutes))]
    # In "Load kW (A)" the brackets hold a phase, and in "PV (5 kW) Wh" a rating.
    if not any(unit.key and not unit.is_doubtful for unit in units):
        outside = _unit_in(_BRACKETS.sub(" ", words).strip(), step_minutes)
        units = [outside] if outside and outside.key and units and units[0].key else units
        return _unit_in(words, step_minutes) if not (units and units[0].key) else units[0]
    best = next(unit for unit in reversed(units) if unit.key and not unit.is_doubtful)
    has_rival = len({unit for unit in units if unit.key and not unit.is_doubtful}) > 1
    return best._replace(is_doubtful=has_rival or bool(_FACTOR_APART.search(words)))


@functools.lru_cache(1024)
def bare_unit(text: str) -> Unit | None:
    """Return the unit of a cell that holds one and nothing else."""
    if len(text) > 20 or not _BARE.fullmatch(_respelled(text)):
        return None
    return unit_in(f"({text.strip(' ()[]')})")


def spaced(text: str) -> str:
    """Part the words of names such as load_kw and LoadKWh."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[kKM]W|EUR|DKK|USD|GBP)|(?<=[a-z]{3})(?=Wh?$)", " ", text[:200])
    return " ".join(parted.replace("_", " ").split()).casefold()


def _respelled(text: str) -> str:
    """Write each spelling of a power or an energy as its symbol. Watts alone stay a word, which W need not be."""

    def symbol(found: re.Match[str]) -> str:
        return f"{_PREFIXES.get(found[1], found[1])}w" if found[1] else " " * found[0].startswith(" ") + "\0"

    words = _WATTS.sub(symbol, spaced(text.replace("\0", "")))
    words = re.sub(r"\0(?=[ .·⋅*-]?(?:h|stunde|uur|time|ч|时)|/| per )", "w", words).replace("\0", "watt")
    return _HOURS.sub(r"\1h", re.sub(r"(?<![^ (\[/])(k|(?<=[(\[/])[mg]) (?=wh?\b)", r"\1", words))


def _unit_in(words: str, step_minutes: float) -> Unit | None:
    if (rate := _PER_TIME.search(words)) and not re.search(rf"(?:m2|{_PER})$", words[: rate.start()]):
        unit = _unit_in(f"{words[: rate.start()]}{rate[1]}{words[rate.end() :]}", step_minutes)
        return _per_time(unit, rate, step_minutes) if unit and unit.key == POWER else unit
    for each, unit in _SPELLINGS.items():
        # A pattern with so many letters is slow to compile, so only those that may match are.
        if re.search(each, words) and (found := re.search(rf"(?<!{_LETTER})(?:{each})(?!{_LETTER}|/)", words)):
            unit = unit._replace(name=unit.name or found[0])
            return _in_context(unit, words[: found.start()], found[0], words[found.end() :])
    return None


def _per_time(unit: Unit, rate: re.Match[str], step_minutes: float) -> Unit:
    """An energy for each step is an energy, and one for another length of time is a power."""
    minutes = int(rate[2] or 0) or (30 if rate[3] else 60 if rate[4] else 1440 if rate[5] else 0)
    if not unit.is_energy:
        return unit._replace(is_doubtful=True)
    if not minutes or minutes == step_minutes != 60:
        return unit
    power = unit._replace(name=unit.name.removesuffix("h"), scale=unit.scale * 60 / minutes)
    return power._replace(is_doubtful=unit.is_doubtful or minutes != 60)


def _in_context(unit: Unit, before: str, spelling: str, after: str) -> Unit:
    """Apply a factor, as in 0.1 kWh, and doubt a unit that has a number or a rival beside it."""
    if (factor := _FACTOR_BEFORE.search(before)) and factor[2] != "1":
        size = _size(factor[2])
        # The 10 of "PV 10 kW" is a rating, and that of "Meter 10 kWh" a name.
        is_meant = size < 1 or factor[1] or factor[3] or not factor[2].isdigit()
        is_meant = is_meant or ((unit.is_energy or size >= 1000) and before[: factor.start()] in ("(", "(in "))
        return unit._replace(scale=unit.scale * (size if is_meant else 1), is_doubtful=True)
    # A lone W after a word may mean west, or a phase.
    is_letter = spelling == "w" and not after and bool(re.search(r"\w $", before))
    is_letter |= spelling[0] == "w" and bool(re.search(r"\b[mg] $", before))
    has_rival = unit.key == POWER and any(
        each != spelling for each in re.findall(r"(?<![a-z])(?:[kmg]wh?|wh)(?![a-z])", f"{before} {after}")
    )
    is_part = unit.key == POWER and bool(before.rstrip().endswith("/") or re.match(r" ?(?:/|per )", after))
    is_doubtful = is_letter or has_rival or is_part or bool(_FACTOR_AFTER.match(after))
    return unit._replace(is_doubtful=unit.is_doubtful or is_doubtful)


def _size(factor: str) -> float:
    """Return a factor that is a power of 10, or else 1."""
    if found := re.fullmatch(r"(?:10\^|1e)(-?\d)", factor):
        return 10.0 ** int(found[1])
    if found := re.fullmatch(r"0[.,](0{0,8}1)|1/1(0{1,9})", factor):
        return 10.0 ** -len(found[1] or found[2])
    if re.fullmatch(r"10{0,9}(?:[.,]000){0,3}", factor):
        return 10.0 ** factor.count("0")
    return 1e4 if factor == "万" else 1 if factor[0].isdigit() else 1e3
