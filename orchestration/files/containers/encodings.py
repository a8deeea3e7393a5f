"""Which encoding a text file is in."""

import codecs
import io
import re
import unicodedata
from typing import BinaryIO

from orchestration.files.books import Books
from orchestration.files.containers.text import Text, raw_pieces

_HEAD_BYTES = 4096
_SAMPLE_BYTES = 32 * 2**20
_LATIN = ("cp1252", "cp1250", "cp1254")
_OTHER_SCRIPTS = ("gb18030", "cp949", "cp932", "big5", "cp1251", "cp1253")
# A header is too short for statistics, but it usually has one of these words: time, date, flow, pressure and the like.
_PLANT_WORDS = {
    "cp1252": r"m[²³](?![a-z]) µ[smg] température débit presión pressão vazão füllstand durchfluß nivå flöde",
    "gb18030": "时间 日期 温度 压力 流量 液位 电流 电压 功率 湿度 转速 浓度 速度 状态 泵 阀 电机 传感器",
    "cp949": "시간 날짜 일시 온도 압력 유량 수위 전류 전압 전력 습도 속도 농도 상태 탱크 레벨 펌프 밸브 모터 센서",
    "cp932": "時間 時刻 日時 日付 温度 圧力 流量 水位 電流 電圧 電力 湿度 速度",
    "big5": "時間 日期 溫度 壓力 流量 液位 電流 電壓 功率 濕度 轉速",
    "cp1251": "время дата температур давлен расход уровень мощност",
    "cp1250": "ciśn przepł wilgotnoś prąd prędkoś napięc čas průtok napět otáčk hőmérs áramerős",
}
_WESTERN_SIGNS = "°µ²³±º§·½¼€"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (b"\xff\xfe", "utf-16"),
    (b"\xfe\xff", "utf-16"),
]


def _foreign_sample(file: BinaryIO) -> bytes | None:
    """None if the file is in UTF-8; or else some of it, from just before it stops being plain ASCII."""
    decoder, plain_bytes, is_plain = codecs.getincrementaldecoder("utf-8")(), 0, True
    try:
        for piece in raw_pieces(file, file.seek(0, io.SEEK_END)):
            if is_plain := is_plain and piece.isascii():
                plain_bytes += len(piece)
            else:
                decoder.decode(piece)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        file.seek(max(plain_bytes - _HEAD_BYTES, 0))
        return file.read(_SAMPLE_BYTES)
    return None


def _oddness(text: str) -> int:
    """How often a sign stands inside a word, as when Polish is read as French."""
    beside_letters = re.findall(r"(?<=[^\W\d_])[^\x00-\x7f](?=[^\W\d_]{2})", text)
    return sum(unicodedata.category(sign)[0] in "SNC" and sign != "°" for sign in beside_letters)


def _code_page(data: bytes) -> str:
    """The likeliest code page, going by the lines that are not plain ASCII."""
    start = re.search(rb"[\x80-\xff]", data)
    first = max(start.start() - 200, 0) if start else 0
    lines = data[first : first + 200_000].splitlines()
    sample = b"\n".join(dict.fromkeys(line for line in lines[:-1] or lines if not line.isascii())) or b"".join(lines)
    readings = {}
    for name in _LATIN + _OTHER_SCRIPTS:
        try:
            readings[name] = sample.decode(name)
        except UnicodeDecodeError:
            continue
    hits = {
        name: sum(bool(re.search(word, readings.get(name, "").lower())) for word in words.split())
        for name, words in _PLANT_WORDS.items()
    }
    if any(hits.values()):
        return max(hits, key=hits.__getitem__)
    western = readings.get("cp1252", "\ufffd")
    has_only_signs = all(sign.isascii() or sign in _WESTERN_SIGNS for sign in western)
    if has_only_signs and not _oddness(western) and not re.search(rb"[\x80-\xff]{2}", sample):
        return "cp1252"
    # Latin text has accents among plain letters. Other scripts have whole words of high bytes.
    words = re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff][A-Za-z\x80-\xff]*", sample[:20_000].replace(b"\0", b""))
    high = sum(byte >= 0x80 for word in words for byte in word)
    longest_run = max(map(len, re.findall(rb"[\x80-\xff]+", sample)), default=0)
    is_latin = longest_run < 2 or (longest_run < 4 and high <= 0.6 * sum(map(len, words)))
    candidates = [name for name in (_LATIN if is_latin else _OTHER_SCRIPTS) if name in readings] or list(readings)
    least = min((_oddness(readings[name]) for name in candidates), default=0)
    candidates = [name for name in candidates if _oddness(readings[name]) == least]
    return _likeliest(sample, candidates) if candidates else "cp1252"


def _likeliest(sample: bytes, candidates: list[str]) -> str:
    import chardet

    guess = chardet.detect(sample, include_encodings=candidates, no_match_encoding=candidates[0])["encoding"]
    name = codecs.lookup(guess).name if guess else ""
    return name if name in candidates else candidates[0]


def _guess_encoding(file: BinaryIO, head: bytes, books: Books) -> str | None:
    """None for sound UTF-8."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    head = re.sub(rb"(?:\0\0){2,}", b"", head)  # as a power cut leaves them
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    sample = _foreign_sample(file)
    if sample is None:
        return None
    text = sample.decode(errors="replace")
    if 0 < 3 * text.count("\ufffd") < len(re.findall(r"[^\x00-\x7f]", text[:1_000_000])):
        books.note("Some bytes are not UTF-8, as the rest is, and were replaced.")
        return "utf-8-sig"
    name = _code_page(sample)
    books.note(f"The text is not UTF-8, and was read as {name}; --encoding chooses another.")
    return name


def text_of(file: BinaryIO, encoding: str | None, books: Books) -> Text:
    """`encoding` is the one that the user names, if any."""
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    if not encoding:
        return Text(file, _guess_encoding(file, head, books))
    has_mark = head.startswith(tuple(mark for mark, _ in _MARKS))
    if not has_mark and (wide := re.fullmatch(r"(?i)u(?:tf)?[-_ ]?(16|32)", encoding)):
        encoding = f"utf-{wide[1]}-le"  # a piecewise decoder does not assume a byte order
    return Text(file, encoding, is_strict=True)
