"""The page in Chromium, its API, and who is let in."""

import re
import sqlite3
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

import orchestration
from orchestration.live.journal import Journal
from orchestration.live.operating import alarm_load
from tests.orchestration.live.rig import append, frame_of, lines_of, request, until

pytestmark = pytest.mark.slow
MARKUP = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=30_000)


@pytest.fixture
def tab(browser):
    page = browser.new_page()
    page.trouble = []
    page.on("pageerror", page.trouble.append)
    page.on("dialog", page.trouble.append)
    page.on("request", lambda one: one.url.startswith(("http://127.0.0.1", "data:")) or page.trouble.append(one.url))
    yield page
    page.close()
    assert page.trouble == []


@pytest.fixture
def alarming(model, rows, watching):
    append("log.csv", lines_of(rows[:450]))
    watch = watching(model, "log.csv")
    watch.reaches(rows=450, state="alarm")
    return watch


def test_an_operator_sees_an_alarm_deals_with_it_and_is_told_when_the_watch_is_gone(normal, rows, watching, tab):
    orchestration.fit(normal.rename({"press": MARKUP}), "pump.model", false_alarm_rate=0.001)
    frame_of(rows[:150]).rename({"press": MARKUP}).write_csv("log.csv")
    watch = watching("pump.model", "log.csv")
    tab.goto(watch.url)
    tile = tab.locator("#assets a")
    expect(tile).to_have_attribute("data-state", "normal")
    expect(tile).to_have_css("background-color", "rgb(217, 220, 224)")
    append("log.csv", lines_of(rows[150:240], 150))
    expect(tile).to_have_css("background-color", "rgb(198, 40, 40)")
    expect(tab.locator("#reason")).to_contain_text(f"{MARKUP} is high by")
    expect(tab.locator("figcaption").nth(1)).to_have_text(MARKUP)

    tab.get_by_role("button", name="Acknowledge").click()
    expect(tab.locator(".when")).to_contain_text("Acknowledged at")
    tab.get_by_label("Note").fill(MARKUP)
    tab.get_by_role("button", name="Real fault").click()
    expect(tab.locator(".when")).to_contain_text(f"Note: {MARKUP}")
    tab.get_by_label("Shelve").select_option("1h")
    expect(tile).to_have_attribute("data-state", "shelved")
    assert tab.locator("img").count() == 0
    tab.set_viewport_size({"width": 380, "height": 800})
    assert tab.evaluate("document.documentElement.scrollWidth") <= 380

    assert watch.end().table("events").select("mark", "note").rows() == [("fault", MARKUP)]
    expect(tab.locator("#lost")).to_be_visible()
    watching("pump.model", "log.csv", port=int(watch.url.split(":")[-1][:-1]))
    expect(tab.locator("#lost")).to_be_hidden()


def test_a_refit_learns_what_is_marked_normal_and_takes_over_only_when_told(model, pump, watching, tab):
    values = pump(np.ones(3200), seed=4)
    values[1000:1100, 4] += 1  # a fault
    values[1500:] = pump(np.full(1700, 1.6), seed=5)  # a new load
    append("log.csv", lines_of(values[:3000]))
    watch = watching(model, "log.csv")
    watch.reaches(rows=3000, state="alarm")
    for episode in watch.episodes("alarm"):
        watch.post(f"api/episodes/{episode['id']}/mark", mark="fault" if 990 < episode["start"] < 1100 else "normal")
    until(lambda: len(watch.get("api/assets/pump")["model"]["lessons"]) == len(watch.episodes("alarm")))
    tab.goto(watch.url)
    tab.get_by_role("button", name="Refit").click()
    expect(tab.locator("#comparison")).to_contain_text("Episodes marked as faults that alarm")
    table = {row["what"]: row for row in watch.get("api/assets/pump")["refit"]["comparison"]["table"]}
    assert table["Episodes marked as faults that alarm"]["new"].startswith("1 of 1")
    append("log.csv", lines_of(values[3000:3100], 3000))
    watch.reaches(rows=3100, state="normal")
    assert not watch.episodes("model")
    tab.get_by_role("button", name="Use the new model").click()
    until(lambda: watch.episodes("model"))
    watch.end()
    append("log.csv", lines_of(values[3100:], 3100))
    watch = watching(model, "log.csv")  # the same command keeps the new model
    watch.reaches(rows=3200, state="normal")
    watched = watch.end().table("scores")["alarm"]
    assert watched[2900:3000].mean() == 1 and watched[3000:].mean() < 0.1
    again = orchestration.monitor("out/models/from-sample-3100.model", "out", "again", new_range="3100..")
    assert again.table("scores")["alarm"].to_list() == watched[3100:].to_list()


def test_with_a_token_the_page_asks_for_it_once(model, rows, watching, tab, monkeypatch):
    monkeypatch.setenv("PLANTSIM_TOKEN", "open-sesame")
    append("log.csv", lines_of(rows[:150]))
    watch = watching(model, "log.csv", token="open-sesame")
    for path in ("", "api/assets", "events", "metrics", "health", "static/live.html"):
        assert request(watch.url + path, Authorization="Bearer wrong")[0] == 401
    watch.reaches(rows=150)
    tab.goto(watch.url)
    for token, shown in (("wrong", "#refusal"), ("open-sesame", "#assets a")):
        tab.get_by_label("Token").fill(token)
        tab.get_by_role("button", name="Open").click()
        expect(tab.locator(shown)).to_be_visible()
    assert "open-sesame" not in str([tab.url, tab.context.cookies(), watch.said])


def test_other_sites_can_neither_read_nor_acknowledge(alarming):
    acknowledge = f"{alarming.url}api/episodes/{alarming.episodes()[0]['id']}/acknowledge"
    strangers = [{"Origin": "http://other.example"}, {"Origin": "null"}, {"Origin": "http://127.0.0.1:1"}]
    strangers += [{"Host": "other.example"}, {"Host": "127.0.0.1.other.example"}, {"Sec_Fetch_Site": "cross-site"}]
    for headers in strangers:
        assert request(f"{alarming.url}api/assets", **headers)[0] == request(acknowledge, {}, **headers)[0] == 403
    assert request(acknowledge, {}, Content_Type="text/plain")[0] == 415
    assert request(acknowledge)[0] == 405
    assert alarming.episodes()[0]["acknowledged_at"] is None
    assert request(acknowledge, {}, Origin=alarming.url[:-1])[1]["acknowledged_at"]


def test_a_bad_request_is_refused_in_words(alarming):
    episode = f"api/episodes/{alarming.episodes()[0]['id']}"
    for path, content, status in [
        (f"{episode}/shelve", {"for": "8d"}, 400),
        (f"{episode}/shelve", {}, 400),
        (f"{episode}/mark", {"mark": ["fault"]}, 400),
        (f"{episode}/mark", {"note": "x" * 2001}, 400),
        (f"{episode}/mark", {"note": "x" * 20_000}, 413),
        (f"{episode}/mark", [], 400),
        (f"{episode}/mark", {"mark": "normal", "name": "leak"}, 400),
        (f"{episode}/mark", {"mark": "fault", "name": 7}, 400),
        (f"{episode}/mark", {"mark": "fault", "name": "unknown"}, 400),
        ("api/assets/pump/revert", {"version": 2}, 400),
        ("api/assets/pump/refit", {"since": 7}, 400),
        (f"{episode}/delete", {}, 404),
        ("api/episodes/none/acknowledge", {}, 404),
        ("api/assets/pump/promote", {}, 400),
        ("api/assets/none", None, 404),
    ]:
        found, answer = request(alarming.url + path, content)
        assert (found, list(answer)) == (status, ["error"]), path


def test_metrics_and_health_say_whether_it_can_see(alarming):
    def metrics():
        families = text_string_to_metric_families(alarming.get("metrics"))
        return {sample.name: sample.value for family in families for sample in family.samples}

    assert {"plantsim_rows_total": 450, "plantsim_alarm": 1, "plantsim_watching": 1}.items() <= metrics().items()
    assert alarming.get("health")["status"] == "ok"
    Path("log.csv").unlink()
    alarming.reaches(state="no link")
    assert (request(alarming.url + "health")[0], metrics()["plantsim_watching"]) == (503, 0)


def test_the_band_holds_a_healthy_tag_and_not_the_faulty_one(alarming):
    press = alarming.get("api/assets/pump")["trend"]["tags"][0]
    values, low, high = (np.array(press[key]) for key in ("values", "low", "high"))
    is_inside = (low < values) & (values < high)
    assert (press["tag"], is_inside[150:250].mean() > 0.95, is_inside[250:].any()) == ("press", True, False)


def test_the_alarm_load_names_what_chatters_and_what_is_stale():
    hour, second = 3600 * 10**6, 10**6
    starts = [("busy", 99 * hour + 20 * second * n, 0) for n in (1, 2, 3)] + [("old", 70 * hour, 1)]
    starts += [("calm", 97 * hour + 40 * second * n, 0) for n in (1, 2, 3)] + [("calm", 60 * hour, 0)]
    with closing(Journal.prepared(Path("watch.sqlite"))) as journal:
        for start in starts:
            journal.run("insert into episodes (kind, tag, start_time, is_open) values ('alarm', ?, ?, ?)", *start)
        load = alarm_load(journal, 100 * hour, second)
    assert load == {"per_hour": [0] * 21 + [3, 0, 3], "chattering": ["busy"], "stale": ["old"]}


def test_a_journal_of_a_later_release_is_refused(model):
    Path("log.csv").touch()
    with pytest.raises(orchestration.InputError, match="no row"):
        orchestration.watch(model, "log.csv", "out", page=False, duration=0.2)
    with closing(sqlite3.connect("out/watch.sqlite")) as journal:
        journal.execute("pragma user_version = 99")
    with pytest.raises(orchestration.InputError, match="upgrade plantsim"):
        orchestration.watch(model, "log.csv", "out", page=False, duration=20)


def test_a_past_episode_opens_with_its_contributions_and_its_trend_zooms_and_shows_values(
    model, rows, watching, browser
):
    local = datetime.fromisoformat("2026-03-01T09:00:00")
    lines = lines_of(np.vstack([rows[:400], rows[:200], rows[:200]])).replace(".000,", "Z,")
    append("log.csv", lines)
    watch = watching(model, "log.csv")
    watch.reaches(rows=800)
    tab = browser.new_page(timezone_id="Asia/Tokyo")
    tab.goto(watch.url)
    expect(tab.locator(".when")).to_contain_text("From 2026-03-01 09:03:20")
    tab.get_by_role("button", name="Show", exact=True).click()
    expect(tab.locator("#contributions tr").nth(1)).to_have_text(re.compile(r"press(9\d|100) %"))
    canvas, shown = tab.locator("canvas").nth(1), tab.locator("output").nth(1)

    def row_at(x):
        canvas.hover(position={"x": x, "y": 50})
        value, time = shown.inner_text().split(" at ")
        row = (datetime.fromisoformat(time) - local).seconds
        assert float(value) == pytest.approx(rows[row, 1], rel=1e-5)
        return row

    first, last = row_at(200), row_at(300)
    assert row_at(5) == 100 < first < last
    canvas.drag_to(canvas, source_position={"x": 200, "y": 50}, target_position={"x": 300, "y": 50})
    assert (row_at(5), row_at(canvas.bounding_box()["width"] - 2)) == (first, last)
    canvas.dblclick()
    assert row_at(5) == 100
    tab.close()


def test_a_note_needs_no_mark_and_only_an_alarm_can_be_a_fault(alarming, tab):
    Path("log.csv").unlink()
    alarming.reaches(state="no link")
    tab.goto(alarming.url)
    link, alarm = tab.locator("article", has_text="link is down"), tab.locator("article", has_text="press").first
    for words in ("Real fault", "Shelve..."):
        expect(alarm.locator("button, select", has_text=words)).to_be_visible()
        expect(link.locator("button, select", has_text=words)).to_be_hidden()
    tab.get_by_label("Your name").fill("Night shift")
    link.get_by_label("Note").fill("The cable is out.")
    link.get_by_role("button", name="Save").click()
    expect(link).to_contain_text("Note: The cable is out. (Night shift)")
    assert alarming.episodes("link")[0]["mark"] is None
