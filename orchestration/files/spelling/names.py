"""What a column's name suggests. These are hints; the cells decide."""

import re

_TIME_WORDS = (
    "date|time|stamp|datum|zeit|uhrzeit|stempel|fecha|hora|heure|horodatage|tijd|czas|tid|дата|время"
    "|时间|時間|時刻|日時|日期|日付|시간|일시|날짜"
)
_TIME = re.compile(
    rf"(?i)^_?(?:t[\W_]?)?(?:(?:{_TIME_WORDS}|data|epoch|unix|utc|local|elapsed|ts|string)[\W_]*)+"
    r"(?:(?:s|sec|seconds|ms|millis|us|ns|min|minutes|h|hours|d|days)\W*)?$"
)
_ABOUT_TIME = re.compile(
    rf"\b(?:(?:{_TIME_WORDS})+|zeitpunkt|tstamp|epoch|unix|utc|ts|dt|when|last (?:changed|updated))\b| at$"
)
_NO_MOMENT = re.compile(r"\b(?:zone|format|interval|range|step|offset|run|up|down|cycle|operating|total|delay)\b")
_SIDE_TIME = re.compile(r"\b(?:creat|updat|insert|receiv|export|modif|upload|ingest|server|calibr|print)")
_COUNTER = re.compile(r"(?i)^(?:|#|t|x[_ ]?value|sample|index|row|step|no\.?|nr\.?|id|unnamed: 0)$")
_TAG = re.compile(
    r"\b(?:tag|tagname|tagid|tagpath|var|varname|variable|point|item|signal|sensor|channel|param|parameter|metric"
    r"|entity|field|series|node|topic|attribute|measurand|messstelle|kanal)s?\b|^(?:name|id|key|path)$"
)
_OWNER = re.compile(
    r"name|\b(?:id|machine|device|asset|equipment|unit|station|site|line|meter|turbine|pump|well|host|source"
    r"|location|plant|inverter|measurement|anlage|maschine|gerät)\b"
)
_IDENTIFIER = re.compile(r"(?:id|\bno|\bnr|number|index|key|code)$|^[^\W\d]+$")
_VALUE = re.compile(
    r"^(?:(?:var|tag|ip trend|ip input|raw|num|numeric|int|float|double|string|bool|real|v|point|sensor|item|mess"
    r"|measured|process|actual|current|data|param|parameter) ?)?"
    r"(?:value|val|wert|valor|valeur|valore|waarde|reading|measurement|pv|значение|值|値|값)(?: y)?(?: \d+)?$"
)
FLAG_WORDS = re.compile(
    r"\b(?:(?:opc|data|is) ?)?(?:qualitydetail|quality|qualität|qualité|calidad|qual|qc|q|qf|status|statuscode|flags?"
    r"|validity|valid|gültig|good|confidence|conf|integrity|questionable|substituted|annotated)\b(?: (?:code|detail))?"
)
UNIT_WORDS = re.compile(r"\b(?:(?:eng|engineering) ?)?(?:units?|uom|einheit|unité|unidad)\b(?: of measure\w*)?")
_LABEL = re.compile(r"\b(?:label|class|fault|anomaly|attack|target|comment|note|remark)s?\b")
_STATISTIC = re.compile(
    r"(?i)(?:min|max)(?:imum)?\.?|avg|ave(?:rage)?|mean|median|smp|sample|inst(?:ant\w*)?|meas|std|stdev|tot(?:al)?|sum"
    r"|last|raw|rms|mittel(?:wert)?"
)
_SERIAL_NUMBER = re.compile(
    r"(?i)(?:s/?n[\s:#-]*\w*\d\w*|[a-z]{0,3}[-#]?\d{6,}[\w-]*|(?=.*\d)[\da-f]{2}(?:[-:]?[\da-f]{2}){4,})"
)
_SETTING_LABEL = re.compile(r"\b(?:serial|s n|sn|seriennummer|model|firmware|address|range|calibrat\w*|data type)\b")
_SMALL_WORD = re.compile(r"the|was|were|are|is|of|by|with|and|for|this|that|after|during|der|die|das|und|wurde|mit")


def words_of(name: str) -> str:
    """A name as plain words.

    >>> words_of("FI101.OPCQuality"), words_of("t_stamp"), words_of("VarValue")
    ('fi101 opc quality', 't stamp', 'var value')
    """
    spaced = re.sub(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name[:200])
    return " ".join(re.sub(r"[\W_]+", " ", spaced).casefold().split())


def without_brackets(name: str) -> str:
    return re.sub(r"\s?[(\[][^()\[\]]*[)\]]\s*$", "", name[:200])


def is_time_name(name: str) -> bool:
    """Whether the name says "time" and nothing else."""
    return len(name) < 40 and bool(_TIME.match(name))


def mentions_time(name: str) -> bool:
    words = words_of(name)
    return is_time_name(name) or bool(_ABOUT_TIME.search(words) and not _NO_MOMENT.search(words))


def is_side_time_name(name: str) -> bool:
    """Whether it is a time of bookkeeping, such as `created_at`, and not that of the reading."""
    return bool(_SIDE_TIME.search(words_of(name)))


def is_counter_name(name: str) -> bool:
    return bool(_COUNTER.match(name))


def is_tag_name(name: str) -> bool:
    """Whether the column says what was measured, as `TagName` does."""
    return bool(_TAG.search(words_of(name)))


def is_key_name(name: str) -> bool:
    """Whether the column says what was measured, or where."""
    return is_tag_name(name) or bool(_OWNER.search(words_of(name)))


def is_identifier_name(name: str) -> bool:
    """Whether numbers in the column would be names: `sensor_id` or `Machine`, but not `Sensor 3` or `Pump speed`."""
    return is_key_name(name) and bool(_IDENTIFIER.search(words_of(name)))


def is_value_name(name: str) -> bool:
    """Whether the name says "value", and not of what."""
    return bool(_VALUE.match(words_of(without_brackets(name))))


def is_flag_name(name: str) -> bool:
    return bool(FLAG_WORDS.search(words_of(name)))


def is_label_name(name: str) -> bool:
    return bool(_LABEL.search(words_of(name)))


def is_statistic(cell: str) -> bool:
    """Whether it says how a reading was taken, as `Min` does, and not of what."""
    return bool(_STATISTIC.fullmatch(cell))


def is_serial_number(cell: str) -> bool:
    return bool(_SERIAL_NUMBER.fullmatch(cell))


def labels_settings(cell: str) -> bool:
    """Whether a header's row that begins with it holds no names."""
    return bool(_SETTING_LABEL.search(words_of(cell))) and not mentions_time(cell)


def is_prose(cells: list[str]) -> bool:
    """Whether they are a sentence that was cut at its spaces or commas."""
    filled = [cell for cell in cells if cell]
    words = " ".join(filled).split()
    if len(words) < 3 or any(map(is_time_name, filled)):
        return False
    is_sentence = re.search(r"\w[.!:]$", words[-1]) and any(map(_SMALL_WORD.fullmatch, words))
    return bool(is_sentence or any(map(_SMALL_WORD.fullmatch, filled)))


def is_set_point_name(name: str) -> bool:
    return bool(re.search(r"\b(?:sp|set ?point|set value|soll\w*|target|consigne)\b", words_of(name)))
