// One line against time, with its band or its limit. A missing value breaks the line.

const LEFT = 58, BOTTOM = 16, TOP = 5;

const two = (number) => String(number).padStart(2, "0");

// On this browser's clock. A file's times that name no zone are the plant's own, and stay as they are.
export function clock(time) {
  if (!time?.endsWith("Z")) return (time ?? "").replace("T", " ").replace(/\.\d+/, "");
  const at = new Date(time);
  const day = `${at.getFullYear()}-${two(at.getMonth() + 1)}-${two(at.getDate())}`;
  return `${day} ${two(at.getHours())}:${two(at.getMinutes())}:${two(at.getSeconds())}`;
}

// The row under a pointer.
export function rowAt(canvas, event, rows) {
  const share = (event.clientX - canvas.getBoundingClientRect().left - LEFT) / (canvas.clientWidth - LEFT - 3);
  return Math.round(Math.min(Math.max(share, 0), 1) * (rows - 1));
}

function stretches(values) {
  const found = [[]];
  values.forEach((value, row) => (value === null ? found.push([]) : found.at(-1).push(row)));
  return found.filter((rows) => rows.length);
}

export function draw(canvas, times, { values, low = [], high = [], limit = null, alarms = [] }, pointed = []) {
  const width = canvas.clientWidth, height = canvas.clientHeight;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.fillStyle = "#5c6470";
  pen.fillText(clock(times[0]), LEFT, height - 3);
  pen.textAlign = "right";
  pen.fillText(clock(times.at(-1)), width, height - 3);

  const known = [...values, ...low, ...high, limit].filter((value) => value !== null);
  if (!known.length) return;
  const least = Math.min(...known), greatest = Math.max(...known), range = greatest - least || 1;
  const x = (row) => LEFT + ((width - LEFT - 3) * row) / Math.max(times.length - 1, 1);
  const y = (value) => TOP + ((height - TOP - BOTTOM) * (greatest - value)) / range;
  const digits = Math.min(Math.max(2 - Math.floor(Math.log10(range)), 0), 8);
  pen.fillText(greatest.toFixed(digits), LEFT - 6, TOP + 8);
  pen.fillText(least.toFixed(digits), LEFT - 6, height - BOTTOM);

  if (pointed.length) {
    pen.fillStyle = "#1f5fa855";
    pen.fillRect(x(Math.min(...pointed)), 0, x(Math.max(...pointed)) - x(Math.min(...pointed)) + 1, height - BOTTOM);
  }
  pen.fillStyle = "#dcdfe3";
  for (const rows of stretches(low)) {
    pen.beginPath();
    rows.forEach((row) => pen.lineTo(x(row), y(low[row])));
    [...rows].reverse().forEach((row) => pen.lineTo(x(row), y(high[row])));
    pen.fill();
  }
  pen.strokeStyle = "#3b414b";
  pen.beginPath();
  for (const rows of stretches(values)) {
    pen.moveTo(x(rows[0]) - 0.5, y(values[rows[0]]));
    rows.forEach((row) => pen.lineTo(x(row), y(values[row])));
  }
  pen.stroke();
  if (limit !== null) {
    pen.setLineDash([4, 4]);
    pen.beginPath();
    pen.moveTo(LEFT, y(limit));
    pen.lineTo(width, y(limit));
    pen.stroke();
  }
  pen.fillStyle = "#c62828";
  alarms.forEach((alarm, row) => alarm && values[row] !== null && pen.fillRect(x(row) - 1.5, y(values[row]) - 1.5, 3, 3));
}
