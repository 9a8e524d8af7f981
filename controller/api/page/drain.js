// Draining a cable from the page, or undraining it: first a preview, and only then the change.

import { ask, hasToken, idOf, oneAtATime, setToken, wordsOf } from "./api.js";
import { $, element, fill, setHidden } from "./elements.js";
import { counted, linkName, number, portName, portsOf, streamName } from "./words.js";

const LISTED = 8;
const begin = oneAtATime();
let cable;
let action;

function items(lines, total = lines.length) {
  const more = total > LISTED ? [`and ${total - LISTED} more`] : [];
  return element("ul", {}, ...[...lines.slice(0, LISTED), ...more].map((line) => element("li", {}, line)));
}

function findings(found, verdict) {
  const moves = (found.moves ?? []).map(
    (move) => `${streamName(move)}: cost ${number(move.cost)} to ${number(move.new_cost)}, by ${move.gained.map(linkName).join(", ")}`,
  );
  const dependents = found.dependents.map(
    (row) => `${streamName(row)}: ${row.receivers.map((port) => portName(port)).join(", ") || "still moving"}`,
  );
  const exposed = (found.unprotected ?? []).map(
    (row) => `${streamName(row)}, at ${[...new Set(portsOf(row).map((port) => portName(port)))].join(" and ")}: ${row.explanation}`,
  );
  const exposing = `${counted(found.unprotected_receivers, "receiver")} would be left unprotected.`;
  const depending = `Depending on it: ${counted(found.dependent_streams, "stream")}.`;
  return [
    element("p", { class: found.safe ? "safe" : "missed" }, verdict),
    ...(found.moves ? [element("p", {}, `${counted(found.moving_streams, "tree")} would move.`), items(moves, found.moving_streams)] : []),
    ...(exposed.length ? [element("p", { class: "missed" }, exposing), items(exposed, found.unprotected_receivers)] : []),
    ...(dependents.length ? [element("p", {}, depending), items(dependents, found.dependent_streams)] : []),
    ...found.obstacles.map((obstacle) => element("p", {}, `Obstacle: ${obstacle.explanation}.`)),
  ];
}

const staying = (verdict, { obstacles }) => [element("p", { class: "missed" }, verdict), items(obstacles.map((each) => each.explanation))];

// Each step gives what to show. A preview also says whether there is anything to confirm, and a change with nothing to
// show closes the dialog.
const DRAIN = {
  name: "Drain",
  waiting: "Waiting for the traffic to leave…",
  async preview(signal) {
    const found = await ask("preview/drain/links", cable, { signal });
    return [findings(found, `After a drain it would ${found.safe ? "" : "not "}be safe to pull.`), true];
  },
  async change(signal) {
    const { outcome } = await ask("drain/links", { ...cable, wait: 60 }, { method: "POST", signal });
    return findings(outcome, `It is drained, and ${outcome.safe ? "" : "not "}safe to pull.`);
  },
};
const UNDRAIN = {
  name: "Undrain",
  waiting: "Undraining…",
  async preview(signal) {
    const found = await ask("preview/drain/links", { ...cable, undo: true }, { signal });
    if (!found.obstacles.length) return [[element("p", {}, found.removes ? "Traffic may return to it at once." : "It is not drained.")], found.removes];
    return [staying(found.removes ? "Its own drain can be lifted, but it would stay drained:" : "It stays drained:", found), found.removes];
  },
  async change(signal) {
    await ask("drain/links", cable, { method: "DELETE", signal });
    const found = await ask("preview/drain/links", { ...cable, undo: true }, { signal });
    return found.obstacles.length ? staying("Its own drain is lifted, but it stays drained:", found) : [];
  },
};

// What was found stays in view, whatever is said under it.
function say(text, { isError = false, canConfirm = false } = {}) {
  Object.assign($("progress"), { textContent: text, className: isError ? "missed" : "" });
  const asksToken = canConfirm && !hasToken();
  setHidden("confirm", !canConfirm, "close");
  setHidden("drain-token", !asksToken, "close");
  if (asksToken) $("drain-token").focus();
}

export async function offerDrain(link) {
  const signal = begin();
  [cable, action] = [{ from: idOf(link.from), to: idOf(link.to), from_port: link.from_port }, link.drained ? UNDRAIN : DRAIN];
  $("drain-title").textContent = `The cable from ${portName(link, "from")} to ${portName(link, "to")}`;
  $("confirm").textContent = action.name;
  fill("findings", []);
  say("Working out what would happen…");
  $("dialog").showModal();
  try {
    const [found, canConfirm] = await action.preview(signal);
    fill("findings", found);
    say("", { canConfirm });
  } catch (error) {
    if (!signal.aborted) say(wordsOf(error), { isError: true });
  }
}

$("change").addEventListener("submit", async (event) => {
  event.preventDefault();
  const signal = begin();
  if (!$("drain-token").hidden) setToken($("drain-token").value);
  $("drain-token").value = "";
  say(action.waiting);
  try {
    const found = await action.change(signal);
    fill("findings", found);
    say("");
    if (!found.length) $("dialog").close();
  } catch (error) {
    if (signal.aborted) return;
    if (error.status === 401) setToken("");
    say(wordsOf(error), { isError: true, canConfirm: true });
  }
});
$("close").addEventListener("click", () => $("dialog").close());
