import pytest

import monitors
import orchestration
from orchestration.studies import field

pytestmark = pytest.mark.slow

NEEDS = {"kernel-pca": "tennessee", "real-plants": "skab", "wcpcm": "tennessee"}
# For each study, a claim that holds clearly enough for a quick look to show it.
CLAIMS = {
    "multiscale-art2": "L = 4 beats the moving average at a large shift (gaussian, shift 8, 4,000",
    "multiscale-pca": "Coking makes static PCA alarm falsely",
    "kernel-pca": "T2 detects faults 3 / 9 / 11 / 15",
    "trend-hmm": "The pulses are told from normal running",
    "wcpcm": "Online, fault 4",
    "tennessee-eastman": "The default, residual, detects most",
    "real-plants": "SKAB: better than its leaderboard's best",
}
# And one that clearly does not.
FAILING = {
    "multiscale-art2": "Narrow spiral shift: found sooner than by ART-2",
    "kernel-pca": "Those alarms tell a fault from none",
    "trend-hmm": "It finds a fault that it was not taught",
    "wcpcm": "Online, fault 18",
    "tennessee-eastman": "Faults 3 / 9 / 15 go mostly undetected",
    "real-plants": "SKAB: at most twice the nominal",
}


@pytest.mark.parametrize("name", [name for name in orchestration.catalogue()["studies"] if name != "field"])
def test_a_quick_look(name, public):
    data = public(NEEDS[name]).parent if name in NEEDS else "."
    claims = orchestration.study(name, data=data, engine="local", quick=True).table("claims")
    for holds, examples in ((True, CLAIMS), (False, FAILING)):
        if name in examples:
            assert claims.filter(claims["claim"].str.starts_with(examples[name]))["holds"].to_list() == [holds]


def test_the_default_on_nineteen_plants(public):
    folders = [public(f"../{name}", "the repositories in docs/studies.md") for name in ("field", "field-new")]
    scored = [field.score_case(case, "residual", monitors.Residual(), places=0) for case in field.find_cases(folders)]
    table = field.by_plant(scored)
    means, plants = table.mean().row(0, named=True), table.rows_by_key("plant", named=True, unique=True)
    assert len(plants) == 19 and (table["false_alarms"] <= 0.02).sum() >= 15 and table["false_alarms"].max() <= 0.15
    assert means["false_alarms"] <= 0.025 and means["detection"] >= 0.62 and means["episodes_found"] >= 0.73
    assert plants["tennessee"]["detection"] >= 0.84 and plants["battery_kokam"]["detection"] >= 0.8
    assert plants["bibmon"]["episodes_found"] == 1 and plants["fcc_simulated"]["false_alarms"] <= 0.02
