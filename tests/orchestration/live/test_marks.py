"""Marks on a running watch."""

import numpy as np
import pytest

import orchestration
from tests.orchestration.live.rig import append, lines_of, until

pytestmark = pytest.mark.slow


def model_of(watch):
    return watch.get("api/assets/pump")["model"]


def mark(watch, episode, **content):
    versions = len(model_of(watch)["versions"])
    watch.post(f"api/episodes/{episode['id']}/mark", **content)
    until(lambda: len(model_of(watch)["versions"]) > versions)


def test_a_fault_is_named_the_second_time_after_a_restart_too(model, rows, watching):
    append("log.csv", lines_of(rows[:350]))
    watch = watching(model, "log.csv")
    watch.reaches(rows=350)
    mark(watch, watch.episodes("alarm")[0], mark="fault", name="seal leak", note="Tightened.")
    watch.end()
    append("log.csv", lines_of(rows[350:], 350))
    watch = watching(model, "log.csv")
    assert "Diagnosis: seal leak." in watch.reaches(rows=600, state="alarm", diagnosis="seal leak")["reason"]
    watched = watch.end().table("scores")["score"]
    again = orchestration.monitor("out/models/from-sample-350.model", "out", "again")
    np.testing.assert_allclose(again.table("scores")["score"][350:], watched[350:], rtol=1e-9)
    (lesson,) = orchestration.teach(model, "out", out="offline.model").lessons_
    assert (lesson.name, lesson.note) == ("seal leak", "Tightened.")


def test_a_fault_that_is_marked_while_it_lasts_stays_one_episode_and_is_learned_whole(model, rows, watching):
    append("log.csv", lines_of(rows[:220]))
    watch = watching(model, "log.csv")
    watch.reaches(rows=220, state="alarm")
    mark(watch, watch.episodes()[0], mark="fault", name="seal leak")
    assert [(one["open"], one["diagnosis"]) for one in watch.episodes()] == [(True, "seal leak")]
    append("log.csv", lines_of(rows[220:350], 220))
    until(lambda: len(model_of(watch)["versions"]) == 3)
    (lesson,) = model_of(watch)["lessons"]
    assert "00:03:20 to 00:04:" in lesson["source"]


def test_normal_clears_the_tile_and_can_be_undone_in_two_ways(model, rows, watching):
    append("log.csv", lines_of(rows[300:500]))
    watch = watching(model, "log.csv")
    watch.reaches(rows=200, state="alarm")
    (episode,) = watch.episodes()
    mark(watch, episode, mark="normal")
    append("log.csv", lines_of(rows[500:], 200))
    assert watch.reaches(rows=300, state="normal")["rows_in_alarm"] == 100
    assert until(lambda: model_of(watch)["cost"]) == "No tag's smallest visible shift has grown."
    watch.post("api/assets/pump/revert", version=1)
    watch.reaches(state="alarm")
    watch.post("api/assets/pump/revert", version=2)
    watch.reaches(state="normal")
    mark(watch, episode, mark=None)
    watch.reaches(state="alarm")
    assert [one["what"] for one in model_of(watch)["versions"]][1:] == [
        "Taught normal",
        "Back to version 1",
        "Back to version 2",
        "A mark was taken back",
    ]


@pytest.mark.parametrize(("start", "since"), [(2000, None), (800, None), (2000, "2026-03-01 00:33:20")])
def test_a_refit_after_a_marked_bias_blinds_no_tag(model, pump, watching, start, since):
    values = pump(np.ones(3000), seed=4)
    values[start:, 1] += 1
    append("log.csv", lines_of(values))
    watch = watching(model, "log.csv")
    watch.reaches(rows=3000, state="alarm")
    mark(watch, watch.episodes("alarm")[0], mark="normal")
    watch.post("api/assets/pump/refit", since=since)
    comparison = until(lambda: watch.get("api/assets/pump")["refit"]["comparison"])
    table = {row["what"]: row for row in comparison["table"]}
    shift = table["Smallest visible shift of press"]
    assert float(shift["new"]) < 2 * float(shift["old"])
    assert float(table["Episodes marked as normal that alarm"]["new"].split()[4]) < 2
    assert (float(table["Rows outside episodes that alarm"]["new"].split()[0]) > 90) == bool(since)
