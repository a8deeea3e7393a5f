"""Words that stand for one of two states, and words that stand for no reading."""

import re
from collections import Counter
from collections.abc import Mapping

# The words for 1, and those for 0.
_PAIRS = [
    ("true wahr vrai verdadero", "false falsch faux falso"),
    ("yes y ja oui sí si", "no n nein non"),
    (
        "on running run started start ein an marche läuft encendido вкл 开 运行",
        "off stopped stop not_running aus arrêt steht apagado выкл 关 停止",
    ),
    ("open opened offen auf ouvert abierto", "closed close shut geschlossen zu fermé cerrado"),
    ("active aktiv", "inactive inaktiv"),
    ("enabled enable", "disabled disable"),
    ("auto automatic", "manual man hand"),
    ("remote", "local"),
    ("energized energised", "de-energized de-energised deenergized"),
    ("occupied", "unoccupied vacant"),
    ("home", "not_home away"),
    ("locked", "unlocked"),
    ("detected", "clear"),
    ("wet", "dry"),
    ("alarm tripped trip", "normal healthy"),
    ("online connected", "offline disconnected"),
    ("up", "down"),
    ("high hi", "low lo"),
]
_FAMILIES = [dict.fromkeys(ones.split(), 1.0) | dict.fromkeys(zeros.split(), 0.0) for ones, zeros in _PAIRS]
# Throughout a column, these say that its sensor is away or off its scale, unless the other state is seen too.
_NEED_THEIR_OPPOSITE = {"offline", "disconnected", "down", "high", "hi", "low", "lo", "y", "n"}
_NO_READING = re.compile(
    r"(?i)^(?:#.*|-+|\?+|\*+|[-+]?inf|n/?a|nan|nat|null|none|nil|missing|unavailable|unknown|undefined|bad\b.*|err.*"
    r"|no (?:data|good data|result|sample|value).*|i/o timeout|comm fail|scan off|shutdown|pt created|intf shut"
    r"|calc failed|configure|not connect.*|out of serv.*|over ?range|under ?range|invalid|\[-?\d+\].*)$"
)
# What a status says of a reading that is in doubt, and of a sensor that is out of order. Case does not count.
BAD = r"bad|uncertain|questionable|suspect|doubtful|invalid|schlecht|ungültig|unsicher|mauvais|^[bu]$"
BROKEN = (
    r"fail|fault|err(?:or|\b|\d)|timeout|stale|comm|no ?data|not ?(?:connected|ok|valid|good)|^nok$|disconnected"
    r"|offline|out ?of ?serv|missing|scan off|unavailable|calibrat|maint|störung|fehler"
    r"|[{\[(,] ?(?:down|disabled|null)\b"
)


def means_no_reading(word: str) -> bool:
    return bool(_NO_READING.match(word))


def _plain(word: str) -> str:
    return word.casefold().replace(" ", "_")


def is_state(word: str) -> bool:
    return any(_plain(word) in family for family in _FAMILIES)


def states_of(words: Mapping[str, int]) -> dict[str, float]:
    """The 1 or 0 for each word that has one, if such words fill most of a column. `words` counts its cells.

    >>> states_of({"Running": 5, "STOPPED": 2, "Bad": 9}), states_of({"ON": 3}), states_of({"Grade A": 3, "no": 1})
    ({'Running': 1.0, 'STOPPED': 0.0}, {'ON': 1.0}, {})
    """
    counts = Counter[str]()
    for word, count in words.items():
        if not means_no_reading(word):
            counts[_plain(word)] += count
    family = max(_FAMILIES, key=lambda family: sum(counts[word] for word in family))
    seen = {word for word in family if counts[word]}
    if 2 * sum(counts[word] for word in seen) <= counts.total():
        return {}
    if len({family[word] for word in seen}) == 1 and seen <= _NEED_THEIR_OPPOSITE:
        return {}
    return {word: family[_plain(word)] for word in words if _plain(word) in family}
