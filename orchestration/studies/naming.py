"""How often a fault that was shown once is given its name: on Tennessee Eastman, and on real runs with siblings."""

import copy
import re
from collections import Counter
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from monitors import Detector, Residual, TrendHmm, Wcpcm
from monitors.inputs import NORMAL, UNKNOWN, arrange, match
from monitors.windows import stretches
from orchestration.files.options import ReadOptions
from orchestration.files.reader import read_table
from orchestration.studies.classifiers import CLASSIFIERS, Windows
from orchestration.studies.field import FAULTY, Case, find_cases, read_truth, replay
from orchestration.studies.notebook import Notebook
from orchestration.studies.public_data import ONSET
from orchestration.wording import percent

Files = dict[str, np.ndarray]
_DEFAULT = "residual, taught"
_MOST_WINDOWS = 500  # of a real run


def row_names(detector: Detector, rows: np.ndarray) -> np.ndarray:
    """The diagnosis of the alarm event in which each row lies, or "normal"."""
    stream, names = detector.stream(events=True), np.full(len(rows), NORMAL, dtype=object)
    for event in [*stream.update(rows).events, *stream.unfinished()]:
        if event.kind == "alarm":
            names[event.start : event.end] = event.diagnosis
    return names


def _commonest(names: np.ndarray) -> str:
    return next((name for name, _ in Counter(names).most_common() if name != NORMAL), NORMAL)


def _taught(detector: Detector, files: Files, faults: list[str]) -> Detector:
    detector.fit(files["d00"])
    for name in faults:
        detector.teach(files[name], [(0, len(files[name]), name)])
    return detector


def _tennessee_names(method: str, files: Files, faults: list[str]) -> dict[str, np.ndarray]:
    """For each test file, the name that each of its rows gets."""
    tests = {name: files[f"{name}_te"] for name in ["d00", *faults]}
    runs = [files[name] for name in tests]
    labels = [np.full(len(run), name) for run, name in zip(runs, [NORMAL, *faults], strict=True)]
    if method in CLASSIFIERS:
        windows = Windows(runs[0])
        classifier = CLASSIFIERS[method]().fit(np.vstack(list(map(windows.features, runs))), np.concatenate(labels))
        return {name: classifier.predict(windows.features(rows)) for name, rows in tests.items()}
    kind, way = method.split(", ")
    detector = {"residual": Residual, "wcpcm": Wcpcm, "trend-hmm": TrendHmm}[kind]()
    detector = _taught(detector, files, faults) if way == "taught" else detector.fit(runs, labels)
    return {name: row_names(detector, rows) for name, rows in tests.items()}


def _by_events(names: np.ndarray, events: np.ndarray) -> np.ndarray:
    """A classifier with the default's advantages: it keeps quiet outside its events, and each gets one name."""
    voted = np.full(len(names), NORMAL, dtype=object)
    for start, end in stretches(events != NORMAL):
        voted[start:end] = _commonest(names[start:end])
    return voted


def _figures(names: dict[str, np.ndarray]) -> tuple[float, int, float, float]:
    """The faulty rows and the runs that are named rightly, and the faulty and the fault-free rows in an event."""
    faulty = {fault: found[ONSET:] for fault, found in names.items() if fault != "d00"}
    return (
        float(np.mean([found == fault for fault, found in faulty.items()])),
        sum(_commonest(found) == fault for fault, found in faulty.items()),
        float(np.mean([found != NORMAL for found in faulty.values()])),
        float(np.mean(names["d00"] != NORMAL)),
    )


def _untaught(files: Files, faults: list[str]) -> list[str]:
    """What each fault is called when it is left out of the teaching, if it alarms."""
    detector = _taught(Residual(), files, faults)
    found = [row_names(copy.copy(detector).forget(fault), files[f"{fault}_te"])[ONSET:] for fault in faults]
    return [name for name in map(_commonest, found) if name != NORMAL]


def _tennessee(notebook: Notebook, files: Files) -> None:
    faults = [f"d{number:02d}" for number in range(1, 22)]
    methods = [_DEFAULT, "wcpcm, labelled", "trend-hmm, labelled", *CLASSIFIERS][: notebook.count(6, 2)]
    found = notebook.pool.map("naming", [partial(_tennessee_names, method, files, faults) for method in methods])
    names = dict(zip(methods, found, strict=True))
    for method in CLASSIFIERS.keys() & names.keys():
        voted = {fault: _by_events(names[method][fault], events) for fault, events in names[_DEFAULT].items()}
        names[f"{method}, in the default's events"] = voted
    figures = {method: _figures(names[method]) for method in [*methods, *sorted(names.keys() - set(methods))]}
    notebook.table(
        "Tennessee Eastman, after one run of each of the 21 faults",
        [
            {"method": method, "faulty rows named rightly": percent(rows), "runs named": runs}
            | {"faulty rows called faulty": percent(detected), "fault-free rows called faulty": percent(false)}
            for method, (rows, runs, detected, false) in figures.items()
        ],
        "A detector's row has the name of its alarm event. A run has the commonest fault among its rows.",
    )
    rows, runs, _, false = figures[_DEFAULT]
    notebook.claim("The default names 78 % of the faulty rows", "-", percent(rows), rows >= 0.78)
    notebook.claim("It names 18 of the 21 runs", "-", str(runs), runs >= 18)
    notebook.claim("It stays quiet on 98 % of the fault-free file", "-", percent(1 - false), false <= 0.02)
    called = _untaught(files, faults)
    unknown = called.count(UNKNOWN)
    said = f"{unknown} of {len(called)}"
    notebook.claim("It calls two thirds of the untaught faults unknown", "-", said, 3 * unknown >= 2 * len(called))


class _Run(NamedTuple):
    kind: str
    detector: Detector  # fitted to the run's own normal data
    rows: np.ndarray
    start: int
    end: int
    features: np.ndarray  # of its faulty rows


def kind_of(case: Case) -> str:
    """The name of its folder, without the last part."""
    return re.sub(r"[-_][^-_]*$", "", case.new.parent.name)


def _features(cases: list[Case]) -> list[np.ndarray]:
    """Of each case's faulty rows, in the tags that all have."""
    pairs = [[read_table(file, ReadOptions()) for file in (case.normal, case.new)] for case in cases]
    tags = sorted(set.intersection(*(set(table.names) for pair in pairs for table in pair)))
    features = []
    for case, pair in zip(cases, pairs, strict=True):
        normal, new = (arrange(table.values, match(tags, table.names)) for table in pair)
        faulty = Windows(normal).features(new)[read_truth(case) == FAULTY]
        features.append(faulty[:: -(-len(faulty) // _MOST_WINDOWS)])
    return features


def _run(case: Case, features: np.ndarray) -> _Run:
    detector, is_faulty = Residual(), read_truth(case) == FAULTY
    recorded = replay(case, detector).recorded
    assert recorded is not None
    start, end = max(stretches(is_faulty), key=lambda edges: edges[1] - edges[0])
    return _Run(kind_of(case), detector, recorded.rows(slice(None)), start, end, features)


def _plant_names(cases: list[Case]) -> dict[str, int]:
    """For each method, how many of a plant's runs it names from the others."""
    runs, right = list(map(_run, cases, _features(cases))), Counter[str]()
    sisters = [copy.copy(run.detector).teach(run.rows, [(run.start, run.end, run.kind)]) for run in runs]
    for run in runs:
        others = [place for place, other in enumerate(runs) if other is not run]
        taught, sister = copy.copy(run.detector), copy.copy(run.detector)
        for place in others:
            other, tags = runs[place], run.detector.feature_names_in_
            rows = arrange(other.rows, match(tags, other.detector.feature_names_in_))
            taught.teach(rows, [(other.start, other.end, other.kind)])
            with suppress(ValueError):  # two wells may have few tags in common
                sister.learn_from(sisters[place])
        for way, detector in (("taught their rows", taught), ("from their models", sister)):
            diagnosis = detector.diagnose(run.rows, run.start, run.end)
            right[f"residual {way}, ranked first"] += diagnosis.ranking[:1] == [run.kind]
            right[f"residual {way}, named"] += diagnosis.name == run.kind
        labels = np.concatenate([np.full(len(runs[place].features), runs[place].kind) for place in others])
        features = np.vstack([runs[place].features for place in others])
        for method, classifier in CLASSIFIERS.items():
            right[method] += _commonest(classifier().fit(features, labels).predict(run.features)) == run.kind
    return {"runs": len(runs), **right}


def sibling_cases(cases: list[Case]) -> dict[str, list[Case]]:
    """By plant, the faulty cases whose kind comes twice or more, if two kinds do. "other" is no kind."""
    faulty = [case for case in cases if kind_of(case) != "other" and (read_truth(case) == FAULTY).any()]
    counts = Counter((case.plant, kind_of(case)) for case in faulty)
    kinds = Counter(plant for (plant, _), count in counts.items() if count > 1)
    return {
        plant: [case for case in faulty if case.plant == plant and counts[plant, kind_of(case)] > 1]
        for plant in kinds
        if kinds[plant] > 1
    }


def _real_runs(notebook: Notebook, plants: dict[str, list[Case]]) -> None:
    counts = notebook.pool.map("naming real runs", [partial(_plant_names, cases) for cases in plants.values()])
    totals = {column: sum(row[column] for row in counts) for column in counts[0]}
    notebook.table(
        "Real runs that are named rightly from the other runs of their plant",
        [{"plant": plant} | row for plant, row in zip([*plants, "all"], [*counts, totals], strict=True)],
        "Each run is set against its own normal data. A classifier's windows vote.",
    )
    ours, best = totals["residual taught their rows, ranked first"], max(totals[method] for method in CLASSIFIERS)
    said = f"{ours} of {totals['runs']}, against {best}"
    notebook.claim("The default names as many real runs as the best classifier", "-", said, ours >= best)


def study(notebook: Notebook) -> None:
    labelled = [folder for folder in notebook.data if any(folder.glob("*/*/truth.*"))]
    notebook.data = [folder for folder in notebook.data if folder not in labelled]
    if files := notebook.tennessee():
        _tennessee(notebook, files)
    if plants := sibling_cases(find_cases(labelled)):
        _real_runs(notebook, plants)
    notebook.notes.append("The constants of naming were chosen with these data in view, so no figure is held out.")
