import runpy

import pytest

SAYS = {
    "fault_campaign": "precision-loss",
    "one_sample_at_a_time": "air_flow off by",
    "own_plant_and_detector": "MovingMean wins at shift 0.004",
    "react_to_an_alarm": "The drift was confirmed at sample 2",
}


@pytest.mark.parametrize("name", SAYS)
def test_example(name, root, capsys):
    runpy.run_path(str(root / "examples" / f"{name}.py"), run_name="__main__")
    assert SAYS[name] in capsys.readouterr().out
