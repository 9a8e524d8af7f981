// The history: a page at a time, with one line for what one cause did to many streams.

import { ask, oneAtATime, wordsOf } from "./api.js";
import { $, element, fill } from "./elements.js";
import { clock } from "./words.js";

const PAGE = 50;
const begin = oneAtATime();
// The steps from the latest events to the page that is shown. Each has `before`, and inside a folded line its `line`.
let steps = [];
let subject = {};
let rows = [];
let hasOlder = false;
let shownFor;
let asking;

function item(row) {
  const words = row.folded ? element("button", { value: row.folded.first_id, title: "List its events" }, row.message) : row.message;
  const time = element("time", { datetime: row.time, title: new Date(row.time).toLocaleString() }, clock(row.time));
  return element("li", { class: row.level, "data-key": row.folded?.first_id ?? row.id }, time, element("span", {}, words));
}

function draw(remark) {
  fill("events", [...rows.map(item), ...(remark ? [element("li", {}, remark)] : [])]);
  // A disabled button would lose the focus.
  $("newer").setAttribute("aria-disabled", !steps.length);
  $("older").setAttribute("aria-disabled", !hasOlder);
  $("newer").textContent = steps.at(-1)?.line && !steps.at(-1).before ? "Back" : "Newer";
}

const filters = () => ($("narrow").checked ? subject.fields : {});

async function load() {
  const fields = { ...filters(), ...steps.at(-1) };
  const signal = (asking = begin());
  try {
    const found = await ask("events", { ...fields, fold: !fields.line, limit: PAGE + 1 }, { signal });
    [rows, hasOlder] = [found.reverse().slice(0, PAGE), found.length > PAGE];
    draw(rows.length ? "" : "None.");
  } catch (error) {
    if (signal.aborted) return;
    [rows, hasOlder, shownFor] = [[], false, undefined];
    draw(wordsOf(error));
  }
  asking = undefined;
}

function go(newSteps) {
  [steps, rows, hasOlder] = [newSteps, [], false];
  draw("…");
  load();
}

// Folding takes the controller some work, so the list is asked for only when `latest`, the newest event, is another.
export function showEvents(latest, { title, fields }) {
  const before = JSON.stringify(filters());
  subject = { title, fields };
  $("narrow").checked &&= Boolean(fields);
  $("narrowing").hidden = !fields;
  $("narrow-to").textContent = title;
  if (JSON.stringify(filters()) !== before) return go([]);
  if (asking || shownFor === JSON.stringify(latest) || (steps.length && rows.length)) return;
  shownFor = JSON.stringify(latest);
  load();
}

$("narrow").addEventListener("change", () => go([]));
$("newer").addEventListener("click", () => steps.length && go(steps.slice(0, -1)));
$("older").addEventListener("click", () => hasOlder && go([...steps, { ...steps.at(-1), before: rows.at(-1).id }]));
$("events").addEventListener("click", ({ target }) => {
  if (!target.matches("button")) return;
  $("newer").focus();
  go([...steps, { line: target.value }]);
});
