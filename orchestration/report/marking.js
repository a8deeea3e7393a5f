"use strict";
// A mark is copied to the events that are like this one, until one of those is given its own.
const markable = [...document.querySelectorAll("#marking tbody tr")];
const saveMarks = document.getElementById("save-marks");
const markOf = row => row.querySelector(".mark");

for (const row of markable) {
  markOf(row).oninput = () => {
    row.dataset.typed = "yes";
    for (const other of markable) {
      if (other.dataset.group === row.dataset.group && [undefined, row.dataset.place].includes(other.dataset.follows)
          && !other.dataset.typed) {
        other.dataset.follows = row.dataset.place;
        markOf(other).value = markOf(row).value;
      }
    }
    saveMarks.disabled = !markable.some(one => markOf(one).value.trim());
  };
}

saveMarks.onclick = () => {
  // The apostrophe keeps a spreadsheet from running text as a formula.
  const quoted = text => `"${text.trim().replace(/^[=+\-@]/, "'$&").replaceAll('"', '""')}"`;
  const lines = markable.filter(row => markOf(row).value.trim()).flatMap(row => JSON.parse(row.dataset.periods).map(
    period => [...period, quoted(markOf(row).value), quoted(row.querySelector(".note").value)].join(",")));
  const file = new Blob(["\ufeff", [saveMarks.dataset.header, ...lines, ""].join("\r\n")], { type: "text/csv" });
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: "marks.csv" }).click();
};
