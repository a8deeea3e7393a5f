"""Which fields of a message say whether its readings are good. A field that does not plainly do so is a tag."""

import math
import re
from typing import Any

from monitors.inputs import fold
from orchestration.files.spelling.states import BAD, BROKEN
from orchestration.live.feeds.names import as_number

_OF_QUALITY, _OF_STATUS = ("q", "quality", "qualitycode"), ("status", "statuscode")
_CODE_KEYS = ("Code", "code", "value", "Symbol", "name")  # of a status that is a table
_SEVERE = 2**30  # OPC UA has the severity in the two highest bits
_MOST_PATHS = 100_000


def _code(content: Any) -> Any:
    """A number where one can be found, as in Telegraf's "StatusGood (0x0)"."""
    if isinstance(content, dict):
        return next((content[key] for key in _CODE_KEYS if key in content), 0 if not content else None)
    if isinstance(content, str) and (code := re.search(r"\b0x[\dA-Fa-f]{1,8}\b", content)):
        return "good" if int(code[0], 16) < _SEVERE else "bad"
    return content


def _by_word(word: str) -> bool | None:
    if re.match(r"(?i)good|ok|true|online", word):
        return True
    return False if re.search(f"(?i){BAD}|{BROKEN}|^false$", word) else None


class Qualities:
    def __init__(self, good: list[str], tags: set[str]) -> None:
        """`good` has the user's codes, each perhaps with `FIELD=` in front. `tags` are fields that are readings."""
        pairs = [part.rpartition("=") for codes in good for part in codes.split(",")]
        self._keys = {fold(key) for key, _, _ in pairs if key} or {*_OF_QUALITY, *_OF_STATUS} - tags
        self._good = {fold(code) for _, _, code in pairs}
        self._with_opc_codes: set[str] = set()  # the paths whose quality has been 192

    def _is_good(self, path: str, key: str, code: Any, has_value: bool) -> bool | None:
        if self._good:
            return "any" in self._good or fold(str(code)) in self._good
        is_quality = key in _OF_QUALITY
        if isinstance(code, bool):
            return code if is_quality else None
        if isinstance(code, str) and not re.fullmatch(r"-?[\d.]+", code):
            found = _by_word(code)
            return False if found is None and is_quality and has_value and not code.isspace() else found
        if math.isnan(number := as_number(code)):
            return None
        if key == "statuscode" or abs(number) >= _SEVERE:
            return 0 <= number < _SEVERE
        if is_quality and number == 192 and len(self._with_opc_codes) < _MOST_PATHS:
            self._with_opc_codes.add(path)
        is_code = is_quality and number % 1 == 0 and (has_value or path in self._with_opc_codes)
        return 192 <= number < 256 if is_code else None

    def flags_in(self, path: str, table: dict[str, Any], *, has_value: bool) -> dict[str, bool]:
        """For each such field, whether it says good. With `has_value`, the table is about a single reading."""
        codes = {key: _code(content) for key, content in table.items() if key.casefold() in self._keys}
        found = {key: self._is_good(path, key.casefold(), code, has_value) for key, code in codes.items()}
        return {key: is_good for key, is_good in found.items() if is_good is not None}
