// Draining a cable from the page: first a preview, and only then the change.

import { ask, hasToken, idOf, RefusedError, setToken } from "./api.js";
import { $, counted, element, linkName, number, portName, streamName } from "./words.js";

const LISTED = 8;
let fields;
let method;

const named = (link) => ({ from: idOf(link.from), to: idOf(link.to), from_port: link.from_port });
const items = (lines) => element("ul", {}, ...lines.slice(0, LISTED).map((line) => element("li", {}, line)));

function findings(found, verdict) {
  const moves = (found.moves ?? []).map(
    (move) => `${streamName(move)}: cost ${number(move.cost)} to ${number(move.new_cost)}, by ${move.gained.map(linkName).join(", ")}`,
  );
  const dependents = found.dependents.map(
    (row) => `${streamName(row)}: ${row.receivers.map((port) => portName(port)).join(", ") || "still moving"}`,
  );
  return [
    element("p", { class: found.safe ? "safe" : "missed" }, verdict),
    ...(found.moves ? [element("p", {}, `${counted(found.moving_streams, "tree")} would move.`), items(moves)] : []),
    ...(dependents.length ? [element("p", {}, `Depending on it: ${counted(found.dependent_streams, "stream")}.`), items(dependents)] : []),
    ...found.obstacles.map((obstacle) => element("p", {}, `Obstacle: ${obstacle.explanation}.`)),
  ];
}

function show(children, canConfirm) {
  $("findings").replaceChildren(...children);
  $("confirm").hidden = !canConfirm;
  $("drain-token").hidden = !canConfirm || hasToken();
}

function showError(error, canConfirm) {
  if (error.status === 401) setToken("");
  show([element("p", { class: "missed" }, error instanceof RefusedError ? error.message : "The controller does not answer.")], canConfirm);
}

export async function offerDrain(link) {
  const ours = (fields = named(link));
  method = link.drained ? "DELETE" : "POST";
  $("drain-title").textContent = `The cable from ${portName(link, "from")} to ${portName(link, "to")}`;
  $("confirm").textContent = link.drained ? "Undrain" : "Drain";
  show([element("p", {}, link.drained ? "Traffic may return to it at once." : "Working out what would move…")], link.drained);
  $("dialog").showModal();
  if (link.drained) return;
  try {
    const found = await ask("preview/drain/links", fields);
    if (ours === fields) show(findings(found, `After a drain it would ${found.safe ? "" : "not "}be safe to pull.`), true);
  } catch (error) {
    if (ours === fields) showError(error, false);
  }
}

async function undrain(cable) {
  try {
    await ask("drain/links", cable, "DELETE");
  } catch (error) {
    if (error.status !== 404) throw error;
    throw new RefusedError("It is drained in the configuration file, or with its switch, and must be undrained there.", 404);
  }
}

$("confirm").addEventListener("click", async () => {
  const ours = fields;
  if (!$("drain-token").hidden) setToken($("drain-token").value);
  show([element("p", {}, method === "POST" ? "Waiting for the traffic to leave…" : "…")], false);
  try {
    if (method === "DELETE") {
      await undrain(fields);
      $("dialog").close();
    } else {
      const { outcome } = await ask("drain/links", { ...fields, wait: 60 }, method);
      if (ours === fields) show(findings(outcome, `It is drained, and ${outcome.safe ? "" : "not "}safe to pull.`), false);
    }
  } catch (error) {
    if (ours === fields) showError(error, true);
  }
});
$("close").addEventListener("click", () => $("dialog").close());
