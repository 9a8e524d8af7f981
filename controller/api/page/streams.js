// The lists of streams, and of groups with no source.

import { choiceOf, choose } from "./choice.js";
import { $, element, fill } from "./elements.js";
import { portName, streamName } from "./words.js";

const LISTED = 200;
let streams = [];
let shown;

const isTroubled = (stream) => Boolean(stream.missed || stream.late || stream.unprotected || stream.state !== "ok");
const nameOf = (stream) => streamName(stream) + (stream.isTwin ? ` at ${portName(stream, "root")}` : "");

function row(stream) {
  const also = (field) => (stream[field] ? `, ${stream[field]} ${field}` : "");
  const state = stream.state === "ok" ? "" : `, ${stream.state.replace("_", " ")}`;
  const key = new URLSearchParams(choiceOf(stream));
  return element(
    "button",
    { value: key, "data-key": key, "aria-pressed": stream === shown, class: isTroubled(stream) ? "missed" : "" },
    element("span", {}, nameOf(stream)),
    element("span", {}, `${stream.served} of ${stream.served + stream.missed}${["late", "unprotected"].map(also).join("")}${state}`),
  );
}

function list() {
  const wanted = $("filter").value.trim().toLowerCase();
  const matching = streams.filter((stream) => `${nameOf(stream)} ${stream.source}`.toLowerCase().includes(wanted));
  const rows = matching.toSorted((a, b) => isTroubled(b) - isTroubled(a)).slice(0, LISTED).map(row);
  const rest = matching.length > LISTED ? `and ${matching.length - LISTED} more` : rows.length ? "" : "None.";
  fill("streams", [...rows, element("div", {}, rest)]);
}

export function showStreams(all, chosen, sourceless) {
  [streams, shown] = [all, chosen];
  list();
  const where = ({ members }) => members.slice(0, 3).map((member) => portName(member)).join(", ") + (members.length > 3 ? ", …" : "");
  $("sourceless-part").hidden = !sourceless.length;
  fill("sourceless", sourceless.map((row) => element("li", {}, `${row.group}${row.vlan ? ` in VLAN ${row.vlan}` : ""}, wanted at ${where(row)}`)));
}

$("filter").addEventListener("input", list);
$("streams").addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (button) choose(Object.fromEntries(new URLSearchParams(button.value)));
});
// The streams in trouble head the list.
$("unserved").addEventListener("click", () => {
  $("filter").value = "";
  list();
  const first = $("streams").querySelector(".missed");
  first?.focus();
  first?.click();
});
