import numpy as np
import pytest

import monitors
import orchestration
from orchestration.studies import field, naming

pytestmark = pytest.mark.slow

NEEDS = {"kernel-pca": "tennessee", "real-plants": "skab", "wcpcm": "tennessee", "naming": "tennessee"}
# For each study, a claim that holds clearly enough for a quick look to show it.
CLAIMS = {
    "multiscale-art2": "L = 4 beats the moving average at a large shift (gaussian, shift 8, 4,000",
    "multiscale-pca": "Coking makes static PCA alarm falsely",
    "kernel-pca": "T2 detects faults 3 / 9 / 11 / 15",
    "trend-hmm": "The pulses are told from normal running",
    "wcpcm": "Online, fault 4",
    "tennessee-eastman": "The default, residual, detects most",
    "naming": "The default names 78 %",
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


def test_reviews_halve_the_false_alarms(public):
    folders = [public(f"../{name}", "the repositories in docs/studies.md") for name in ("field", "field-new")]
    reviewed = [field.review_case(case, monitors.Residual()) for case in field.find_cases(folders)]
    means = field.reviewed_plants(reviewed).mean().row(0, named=True)
    assert means["false_alarms"] <= 0.0125 and means["detection"] >= 0.623


@pytest.mark.parametrize(("kind", "least_named"), [(monitors.Wcpcm, 0.45), (monitors.TrendHmm, 0.2)])
def test_twenty_one_labelled_faults_make_a_detector_neither_silent_nor_wild(kind, least_named, tennessee):
    faults = [f"d{number:02d}" for number in range(1, 22)]
    runs = [tennessee[name] for name in ["d00", *faults]]
    labels = [np.full(len(run), name) for run, name in zip(runs, ["normal", *faults], strict=True)]
    taught, untaught = kind().fit(runs, labels), kind().fit(runs[0])
    tests = np.array([tennessee[f"{name}_te"] for name in faults])
    after, before = (detector.predict(tests)[:, 160:].mean(axis=1) for detector in (taught, untaught))
    named = [naming.row_names(taught, rows)[160:] == name for rows, name in zip(tests, faults, strict=True)]
    assert (after >= before - 0.06).all() and np.mean(named) >= least_named
    assert taught.predict(tennessee["d00_te"]).mean() <= 0.03
