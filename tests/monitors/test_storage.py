import zlib
from pathlib import Path

import msgpack
import numpy as np
import pytest

import monitors
from monitors.records import Record, pack
from monitors.registry import DETECTORS


@pytest.fixture
def model(process):
    monitors.Pca().fit(process(200, 1)).save("pca.model")
    return Path("pca.model")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-40], "is damaged"),
        (lambda data: data[:-40] + bytes([data[-40] ^ 1]) + data[-39:], "is damaged"),
        (lambda data: b"a,b\n1,2\n", "not a plantsim model"),
        (lambda data: b"", "not a plantsim model"),
        (lambda data: msgpack.packb(["plantsim", 99, "anything"]), "upgrade plantsim"),
    ],
)
def test_a_spoiled_model_is_refused(model, spoil, message):
    model.write_bytes(spoil(model.read_bytes()))
    with pytest.raises(ValueError, match=message):
        monitors.load(model)


def test_a_failed_save_leaves_the_old_model(model, process, monkeypatch):
    def full(_):
        raise OSError("no space")

    before = model.read_bytes()
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="no space"):
        monitors.Residual().fit(process(200, 1)).save(model)
    assert model.read_bytes() == before and list(Path().iterdir()) == [model]


def forged(body):
    Path("forged.model").write_bytes(msgpack.packb(["plantsim", 2, "model", zlib.crc32(body), body]))
    return "forged.model"


@pytest.mark.parametrize("depth", [40, 400, 5000])
@pytest.mark.parametrize("holder", ["record", "array", "list"])
def test_a_deeply_nested_model_is_refused(holder, depth):
    body = msgpack.packb(0)
    for _ in range(depth):
        inner = {"record": b"\x92\xa3Pca\x81\xa1x" + body, "array": body}.get(holder)
        body = msgpack.packb(msgpack.ExtType(2 if holder == "record" else 1, inner)) if inner else b"\x91" + body
    with pytest.raises(ValueError, match=r"nested more than 32 deep|damaged|cannot be opened"):
        monitors.load(forged(body))


@pytest.mark.parametrize("content", [3, [], {"a": 1}, msgpack.ExtType(2, b"\x01"), msgpack.ExtType(9, b"")], ids=repr)
def test_a_model_that_holds_no_detector_is_refused(content):
    with pytest.raises(ValueError, match=r"forged\.model"):
        monitors.load(forged(msgpack.packb(content)))


def records_in(item):
    if isinstance(item, Record):
        yield item
        item = vars(item)
    if isinstance(item, dict | list):
        inner = item.values() if isinstance(item, dict) else item[:1]
        yield from (record for part in list(inner) for record in records_in(part))


@pytest.mark.slow
@pytest.mark.parametrize("kind", DETECTORS)
def test_a_model_that_lacks_any_attribute_is_refused_or_works(kind, process):
    from orchestration import monitor

    DETECTORS[kind]().fit(process(600, 1)).save("whole.model")
    rows = process(120, 2)
    rows[60:, 1] += 20
    rows[30, 0] = np.nan
    detector, refused = monitors.load("whole.model"), 0
    for record in list(records_in(detector)):
        for name in [name for name in vars(record) if not name.startswith("_")]:
            value = vars(record).pop(name)
            path = forged(pack(detector))
            vars(record)[name] = value
            try:
                lacking = monitors.load(path)
            except ValueError:
                refused += 1
            else:
                assert monitor(lacking, rows, "out").verdict, name
    assert refused > 10
