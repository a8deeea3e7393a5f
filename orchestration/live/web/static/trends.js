// An asset's trends. They share one zoom, and one pointer.

import { byId, element, match } from "./dom.js";
import { clock, draw, rowAt } from "./trend.js";

let asset = null, zoom = null, pointed = []; // the zoom is two times, so that it stays while new rows come
let times = [];

export function unzoom() {
  zoom = null;
}

function makeFigure(title) {
  const figure = element("figure"), caption = element("figcaption", title), canvas = element("canvas");
  const point = (rows) => ((pointed = rows), showTrends(asset));
  figure.append(caption, element("output"), canvas);
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    point(Array(2).fill(rowAt(canvas, event, times.length)));
  };
  canvas.onpointermove = (event) => point([...pointed.slice(0, -1), rowAt(canvas, event, times.length)]);
  canvas.onpointerup = () => {
    if (Math.abs(pointed[0] - pointed[1]) > 2) zoom = [times[Math.min(...pointed)], times[Math.max(...pointed)]];
    point([]);
  };
  canvas.onpointerleave = () => point([]);
  canvas.ondblclick = () => (unzoom(), point([]));
  return figure;
}

export function showTrends(shown) {
  const { trend, limit } = (asset = shown), all = trend?.times ?? [];
  if (zoom && all.indexOf(zoom[1]) < 1) unzoom();
  const cut = (list) => (zoom ? list?.slice(Math.max(all.indexOf(zoom[0]), 0), all.indexOf(zoom[1]) + 1) : list);
  const lines = (trend?.tags ?? []).map((line) => ({ ...line, title: line.unit ? `${line.tag} (${line.unit})` : line.tag }));
  if (trend) lines.unshift({ title: "Score, against its limit", values: trend.scores, alarms: trend.alarms });
  const figures = match(byId("trends"), lines.map((line) => line.title), makeFigure);
  times = cut(all);
  lines.forEach((line, place) => {
    const [values, low, high, alarms] = [line.values, line.low, line.high, line.alarms].map(cut), row = pointed.at(-1);
    const value = values[row] === null ? "none" : Number(values[row]?.toPrecision(6));
    figures[place].children[1].textContent = row < times.length ? `${value} at ${clock(times[row])}` : "";
    draw(figures[place].lastChild, times, { values, low, high, alarms, limit: place ? null : limit }, pointed);
  });
}
