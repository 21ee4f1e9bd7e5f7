"""Column headings: the name, the unit, and what the words in the name mean."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from shm_connectors.units import quantity_of


def _meanings(words: dict[str, str]) -> dict[str, frozenset[str]]:
    return {meaning: frozenset(key_of(listed).split("_")) for meaning, listed in words.items()}


@lru_cache(maxsize=8192)
def key_of(name: str) -> str:
    """The name in lower snake case, without accents.

    >>> key_of(" Déplacement Max. ")
    'deplacement_max'
    """
    letters = unicodedata.normalize("NFKD", name.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return "_".join(re.findall(r"[^\W_]+", plain))


_WORDS = _meanings(
    {
        "time": "time timestamp datetime ts elapsed epoch unix utc seconds zeit zeitstempel "
        "uhrzeit laufzeit tiempo hora temps heure horodatage tempo ora tijd czas čas tid время "
        "时间 時間 時刻 시간",
        "date": "date datetime timestamp datum zeitstempel fecha data horodatage дата 日期 日付",
        "load": "load force kraft last carga fuerza charge effort forza carico força kracht siła "
        "obciążenie síla zatížení stress spannung contrainte naprężenie нагрузка сила 载荷 负荷 "
        "載荷 荷重 力 하중",
        "displacement": "displacement disp displ position stroke extension elongation deflection "
        "slip lvdt weg verschiebung desplazamiento posición déplacement spostamento deslocamento "
        "verplaatsing przemieszczenie перемещение 位移 伸长 変位 변위",
        "strain": "strain microstrain eps epsilon ε exx sg dms dehnung deformación déformation "
        "deformazione deformação rek odkształcenie деформация 应变 應變 ひずみ 변형률",
        "temperature": "temperature temp temperatur temperatura temperatuur температура 温度 온도",
        "cycle_count": "cycle cycles ncycles kilocycles cyclecount zyklus zyklen lastspiel "
        "lastspiele lastspielzahl lastwechsel ciclo ciclos cicli recuento cykl цикл циклы "
        "循环 周次 サイクル",
        "stiffness": "stiffness modulus steifigkeit rigidez raideur rigidité rigidezza "
        "stijfheid sztywność жесткость 刚度 剛性",
        "maximum": "max maximum maximo peak 最大",
        "minimum": "min minimum minimo valley 最小",
        "mean": "mean mittelwert 平均",
        "range": "range cyclic 范围",
        "amplitude": "amplitude amp 幅值 振幅",
        "reference": "reference ref referenz referencia",
        "command": "command cmd setpoint demand error sollwert befehl comando consigne 命令 指令",
    }
)
_UNSPACED = [word for known in _WORDS.values() for word in known if "\u3040" < word < "\ua000"]

SECONDS_PER = {
    spelling: seconds
    for spellings, seconds in {
        "s sec secs second seconds sek seg": 1.0,
        "ms msec millisecond milliseconds": 1e-3,
        "us μs usec microseconds": 1e-6,
        "ns nanoseconds": 1e-9,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": 86400.0,
    }.items()
    for spelling in spellings.split()
}
_OTHER_UNITS = re.compile(
    r"[mkμu]?(v|a|w|j|hz|ohm|bar)|volts?|g|kg|deg|°|rad|hpa|rpm|n[.·-]?m|ts|rn|unitless|none"
    r"|\S{1,4}/\S{1,4}|[ymdh]{2,4}[-/.:].*"
)
_BRACKETED = re.compile(r"(.*?\S)[\s_]*(?:\[([^\[\]]*)\]|\(([^()]*)\)|\{([^{}]*)\})")
_TRAILING = re.compile(r"(.*?\S)(?:\s*/\s*|,\s*|\s+(?:in|en)\s+)(\S+)", re.IGNORECASE)
_FULL_WIDTH = str.maketrans("（）［］【】", "()[][]")


@lru_cache(maxsize=8192)
def meanings_of(name: str) -> frozenset[str]:
    """Which of time, load, strain, maximum and so on the words of a name speak of."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)
    words = {word.rstrip("0123456789") for word in key_of(spaced).split("_")}
    # Chinese and Japanese are written without spaces, so their words are found within others.
    words |= {word for word in _UNSPACED if word in name} if not name.isascii() else set()
    return frozenset(meaning for meaning, known in _WORDS.items() if words & known)


def looks_like_unit(text: str) -> bool:
    folded = bare_unit(text).casefold()
    return bool(folded in SECONDS_PER or quantity_of(folded) or _OTHER_UNITS.fullmatch(folded))


def bare_unit(text: str) -> str:
    """A cell of a units row without its brackets. A dash means no unit."""
    unit = text.translate(_FULL_WIDTH).strip()
    if unit[:1] + unit[-1:] in ("()", "[]", "{}"):
        unit = unit[1:-1].strip()
    return "" if set(unit) <= set("-–—") else unit


def split_heading(heading: str) -> tuple[str, str]:
    """The name and the unit in a heading.

    >>> [split_heading(text) for text in ("F [kN]", "Weg / mm", "load_kN", "temp(1)")]
    [('F', 'kN'), ('Weg', 'mm'), ('load_kN', 'kN'), ('temp(1)', '')]
    """
    heading = " ".join(heading.translate(_FULL_WIDTH).split())[:200]
    if match := _BRACKETED.fullmatch(heading):
        unit = bare_unit(match[2] or match[3] or match[4] or "")
        is_index = unit.isdigit()
        if not is_index and (not unit or match[3] is None or looks_like_unit(unit)):
            return match[1], unit
    elif (match := _TRAILING.fullmatch(heading)) and _fits(match[1], match[2], bare=False):
        return match[1], match[2]
    words = re.split(r"[_ ]", heading)
    for count in (3, 2, 1):
        unit = "/".join(word for word in words[-count:] if word.casefold() != "per")
        if len(words) > count and _fits(" ".join(words[:-count]), unit, bare=True):
            return heading, unit
    return heading, ""


def _fits(name: str, unit: str, bare: bool) -> bool:
    """Whether the end of a name is its unit. In `gauge_c` or `load_min` it is not."""
    meanings, folded = meanings_of(name), unit.casefold()
    if folded in SECONDS_PER:
        return "time" in meanings or key_of(name) == "t"
    quantity = quantity_of(unit)
    if quantity in (None, "cycle_count") or folded in ("strain", "e"):
        return False
    if len(unit) == 1 and unit != "%":
        # A lone letter is as often a position: north, middle, gauge F.
        return quantity in meanings and (not bare or unit == "N" or folded == "c")
    return quantity in meanings or folded not in ("in", "me", "%", "percent", "pa", "kp", "tf")


def names_over(words: Sequence[str], units: Sequence[str]) -> list[str] | None:
    """Part a heading that has only spaces in it, by the word in each name that fits its unit.

    >>> names_over("Running Time Ch 1 Force Strain 2".split(), ["s", "N", "mm/mm"])
    ['Running Time', 'Ch 1 Force', 'Strain 2']
    """
    if len(words) == len(units):
        return list(words)
    names, at = [], 0
    for unit in units:
        quantity = "time" if unit.casefold() in SECONDS_PER else quantity_of(unit)
        ends = (
            end
            for end, word in enumerate(words[at:], start=at + 1)
            if quantity in meanings_of(word) or (quantity == "cycle_count" and word == "Count")
        )
        if (end := next(ends, None)) is None:
            return None
        while end < len(words) and _ends_a_name(words[end]):
            end += 1
        names.append(" ".join(words[at:end]))
        at = end
    return names if at == len(words) else None


def _ends_a_name(word: str) -> bool:
    return word.isdigit() or bool(meanings_of(word) & {"command", "maximum", "minimum"})


def distinct_names(names: Sequence[str], units: Sequence[str]) -> list[str]:
    """Tell columns of one name apart: by unit where that is enough, else by a number."""
    pairs = list(zip(names, units, strict=True))
    distinct: dict[str, None] = {}
    for position, (name, unit) in enumerate(pairs, start=1):
        if name and unit and names.count(name) > 1 and pairs.count((name, unit)) == 1:
            name = f"{name} ({unit})"
        name = name or f"column {position}"
        while name in distinct:
            name = f"{name} #{position}"
        distinct[name] = None
    return list(distinct)
