// The page: it listens to the watch, shows what it hears, and sends what an operator does.

import { byId, element, fill, match, say } from "./dom.js";
import { clock } from "./trend.js";
import { showTrends, unzoom } from "./trends.js";

const SILENCE = 6000; // ms without an event, after which the page says that it is cut off
const REFRESHING = 700;
const ACCEPTABLE = 6; // alarms an hour, after ISA-18.2
const STATES = { alarm: "alarm", link: "no link", gap: "no readings", failure: "failed", stopped: "stopped" };

const chosen = () => decodeURIComponent(location.hash.slice(1)) || overview.assets[0]?.name;
const assetPath = () => `api/assets/${encodeURIComponent(chosen())}`;
let overview = { assets: [], trouble: [] };
let heardAt = Date.now(), source, isFetching = false, isOutdated = false, shownAs = "";
let opened = "", isInUtc = true; // the episode whose trend is shown; and how the asset gives its times

async function post(path, content = {}) {
  try {
    const headers = { "Content-Type": "application/json" };
    const answer = await fetch(path, { method: "POST", headers, body: JSON.stringify(content) });
    say("refusal", answer.ok ? "" : `That was not done: ${(await answer.json()).error}.`);
  } catch {
    say("refusal", "That was not done: the watch cannot be reached.");
  }
  refresh();
}

function showOverview() {
  const { assets, trouble } = overview;
  const tiles = match(byId("assets"), assets.map((asset) => asset.name), (name) => {
    const tile = Object.assign(element("a"), { href: `#${encodeURIComponent(name)}` });
    tile.append(element("b", name), element("span"), element("span"));
    return tile;
  });
  assets.forEach((asset, place) => {
    const tile = tiles[place];
    tile.dataset.state = asset.state;
    tile.title = asset.reason;
    tile.toggleAttribute("aria-current", asset.name === chosen());
    tile.children[1].textContent = asset.state === "alarm" && asset.diagnosis ? `alarm: ${asset.diagnosis}` : asset.state;
    tile.children[2].textContent = asset.unacknowledged ? `${asset.unacknowledged} to acknowledge` : "\u00a0";
  });
  const troubled = assets.filter((asset) => !["normal", "stopped", "shelved"].includes(asset.state)).length;
  byId("summary").textContent = troubled ? `${troubled} of ${assets.length} need a look` : "Nothing needs a look";
  document.title = troubled ? `(${troubled}) plantsim` : "plantsim";
  say("trouble", trouble.join(" "));
}

function open(episode) {
  opened = episode;
  unzoom();
  refresh();
}

function makeEpisode(id) {
  const article = byId("episode").content.firstElementChild.cloneNode(true);
  const act = (action, content) => post(`api/episodes/${id}/${action}`, content);
  const [shelf, note, name] = article.querySelectorAll("select, input");
  const noted = () => (note.value ? { note: note.value, by: byId("author").value || null } : {});
  article.querySelector("[data-do]").onclick = () => act("acknowledge");
  article.querySelector("[data-show]").onclick = () => (open(id), byId("reason").scrollIntoView());
  article.querySelector("[data-note]").onclick = () => note.value && act("note", noted()).then(() => (note.value = ""));
  shelf.onchange = () => act("shelve", { for: shelf.value }).then(() => (shelf.value = ""));
  for (const button of article.querySelectorAll("[data-mark]")) {
    button.onclick = () => {
      const mark = button.ariaPressed === "true" && !note.value && !name.value ? null : button.dataset.mark;
      const content = { mark, name: mark === "fault" ? name.value || article.dataset.name : null, ...noted() };
      act("mark", content).then(() => (note.value = name.value = ""));
    };
  }
  return article;
}

function showEpisodes(episodes, names) {
  const articles = match(byId("episodes"), episodes.map((episode) => episode.id), makeEpisode);
  episodes.forEach((episode, place) => {
    const article = articles[place];
    article.dataset.state = episode.open && !episode.shelved_until && episode.mark !== "normal" ? (STATES[episode.kind] ?? "warning") : "";
    article.dataset.name = episode.name ?? (names.includes(episode.diagnosis) ? episode.diagnosis : "");
    article.classList.toggle("is-unseen", !episode.acknowledged_at);
    article.querySelector(".what").textContent = episode.reason;
    article.querySelector(".when").textContent = [
      `From ${clock(episode.start_time)}, ${episode.open ? "and it goes on" : `to ${clock(episode.end_time)}`}.`,
      episode.acknowledged_at && `Acknowledged at ${clock(episode.acknowledged_at)}.`,
      episode.shelved_until && `Shelved until ${clock(episode.shelved_until)}.`,
      episode.name && `Marked as ${episode.name}.`,
      episode.note && `Note: ${episode.note}${episode.by ? ` (${episode.by})` : ""}`,
    ].filter(Boolean).join(" ");
    for (const control of article.querySelectorAll("[data-for]")) control.hidden = !control.dataset.for.split(" ").includes(episode.kind);
    article.querySelector("[data-do]").hidden = Boolean(episode.acknowledged_at);
    for (const button of article.querySelectorAll("[data-mark]")) button.ariaPressed = button.dataset.mark === episode.mark;
  });
}

function showChoice({ tags, episodes, trend, contributions }) {
  if (byId("tag").length !== tags.length + 1 || byId("tag").dataset.asset !== chosen()) {
    byId("tag").replaceChildren(new Option("Show another tag...", ""), ...tags.map((tag) => new Option(tag)));
    byId("tag").dataset.asset = chosen();
  }
  const episode = episodes.find((one) => one.id === opened);
  say("opened", episode ? `The episode from ${clock(episode.start_time)}.${trend ? "" : " Its rows are no longer stored."}` : "");
  byId("latest").hidden = !opened;
  fill(byId("contributions"), ["Tag", "Contribution"], contributions.map(({ tag, share }) => [tag, `${Math.round(100 * share)} %`]));
  byId("contributions").hidden = !contributions.length;
}

function showLoad(load) {
  const counts = load?.per_hour ?? [], most = Math.max(ACCEPTABLE, ...counts);
  byId("hours").replaceChildren(...counts.map((count) => {
    const bar = Object.assign(element("div"), { title: count, className: count > ACCEPTABLE ? "is-heavy" : "" });
    bar.style.height = `${(100 * count) / most}%`;
    return bar;
  }));
  byId("load").textContent = load
    ? `${counts.at(-1)} in the last hour, and ${counts.reduce((sum, count) => sum + count)} in the last 24. ` +
      `Chattering: ${load.chattering.join(", ") || "none"}. Stale, for over a day: ${load.stale.join(", ") || "none"}.`
    : "";
}

function showModel(model) {
  const lessons = model?.lessons ?? [], versions = model?.versions ?? [];
  fill(byId("lessons"), ["Taught", "From", "Note"], lessons.map((lesson) => [lesson.name, lesson.source, lesson.note]));
  byId("lessons").hidden = !lessons.length;
  say("cost", model?.cost ?? "");
  const words = (version) => `${version.number}: ${version.what}${version.at ? `, at ${clock(version.at)}` : ""}`;
  const earlier = versions.slice(0, -1).reverse();
  const keys = [`Version ${versions.at(-1)?.number}. Go back to...`, ...earlier.map(words)];
  match(byId("versions"), keys, (key) => new Option(key, parseInt(key) || ""));
  byId("versions").hidden = !earlier.length;
}

function showRefit(refit) {
  const comparison = refit?.busy ? null : refit?.comparison;
  const rows = (comparison?.table ?? []).map((row) => [row.what, row.old, row.new]);
  fill(byId("comparison"), ["On the stored rows", "Old", "New"], rows);
  byId("comparison").hidden = byId("promote").hidden = !comparison;
  byId("refit").disabled = !refit || refit.busy;
  const failure = refit?.error && `The refit failed: ${refit.error}.`;
  say("refit-notes", refit?.busy ? "Refitting..." : failure || (comparison?.notes ?? []).join(" "));
}

function showAsset(asset) {
  byId("asset").hidden = false;
  byId("name").textContent = asset.name;
  byId("reason").dataset.state = asset.state;
  byId("reason").textContent = `${asset.reason || "Normal."}${asset.time ? ` The last row is of ${clock(asset.time)}.` : ""}`;
  isInUtc = asset.time?.endsWith("Z") ?? true;
  showChoice(asset);
  showTrends(asset);
  const names = [...new Set((asset.model?.lessons ?? []).map((lesson) => lesson.name))].filter((name) => name !== "normal");
  match(byId("names"), names, (name) => new Option(name));
  showEpisodes(asset.episodes, names);
  showModel(asset.model);
  showLoad(asset.load);
  showRefit(asset.refit);
  byId("notes").replaceChildren(...asset.notes.map((note) => element("li", note)));
}

async function refresh() {
  isOutdated = true;
  if (isFetching || !chosen()) return;
  isFetching = true;
  while (isOutdated) {
    isOutdated = false;
    try {
      const answer = await fetch(`${assetPath()}?tag=${encodeURIComponent(byId("tag").value)}&episode=${opened}`);
      if (answer.ok) showAsset(await answer.json());
    } catch {
      shownAs = ""; // the banner says that the watch is gone
    }
    await new Promise((done) => setTimeout(done, REFRESHING));
  }
  isFetching = false;
}

function setLost(isLost) {
  const since = new Date(heardAt).toLocaleTimeString();
  say("lost", isLost ? `The connection to the watch is lost. What you see is from ${since}, and may be wrong now.` : "");
  document.body.classList.toggle("is-lost", isLost);
  if (isLost) document.title = "(lost) plantsim";
}

function listen() {
  source?.close();
  source = new EventSource("events");
  source.onerror = () => setLost(true);
  source.onmessage = (event) => {
    heardAt = Date.now();
    overview = JSON.parse(event.data);
    setLost(false);
    showOverview();
    const now = JSON.stringify(overview.assets.find((asset) => asset.name === chosen()));
    if (now !== shownAs) refresh();
    shownAs = now;
  };
}

setInterval(() => {
  if (Date.now() - heardAt < SILENCE) return;
  setLost(true);
  listen();
}, SILENCE / 3);
addEventListener("hashchange", () => (showOverview(), open("")));
byId("latest").onclick = () => open("");
byId("author").value = localStorage.author ?? "";
byId("author").onchange = () => (localStorage.author = byId("author").value);
addEventListener("resize", refresh);
byId("tag").onchange = refresh;
byId("refit").onclick = () => {
  const day = byId("since").value;
  post(`${assetPath()}/refit`, { since: day && isInUtc ? new Date(`${day}T00:00`).toISOString() : day || null });
};
byId("versions").onchange = ({ target }) => post(`${assetPath()}/revert`, { version: Number(target.value) }).then(() => (target.value = ""));
byId("promote").onclick = () => post(`${assetPath()}/promote`);
listen();
