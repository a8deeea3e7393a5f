// Names and notes come from the plant and from people, so they are only ever set as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, text = "") {
  return Object.assign(document.createElement(tag), { textContent: text });
}

export function say(id, text) {
  Object.assign(byId(id), { textContent: text, hidden: !text });
}

// Keeps each child that is still wanted, so that a click or a half-written note survives an update.
export function match(parent, keys, make) {
  const known = new Map([...parent.children].map((child) => [child.dataset.key, child]));
  known.forEach((child, key) => keys.includes(key) || child.remove());
  return keys.map((key, place) => {
    const child = known.get(key) ?? make(key);
    child.dataset.key = key;
    if (parent.children[place] !== child) parent.insertBefore(child, parent.children[place] ?? null);
    return child;
  });
}

export function fill(table, heading, rows) {
  table.replaceChildren(...[heading, ...rows].map((cells, place) => {
    const row = element("tr");
    row.append(...cells.map((cell) => element(place ? "td" : "th", cell)));
    return row;
  }));
}
