from pathlib import Path

import msgpack
import numpy as np
import pytest

import monitors

STORED = Path(__file__).parents[1] / "data" / "format-1" / "models"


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


@pytest.mark.parametrize("path", sorted(STORED.glob("*.model")), ids=lambda path: path.stem)
def test_models_of_format_1_give_the_scores_they_gave(path):
    from orchestration import Results

    run = Results(STORED.parent)
    rows, then = run.table("samples").drop("lane", "sample", "time"), run.table("scores").filter(monitor=path.stem)
    detector = monitors.load(path)
    np.testing.assert_allclose(detector.decision_function(rows), then["score"].to_numpy(), rtol=1e-7, atol=1e-9)
    assert detector.limit_ == then["limit"][0] and detector.clone().get_params() == detector.get_params()
