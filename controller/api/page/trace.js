// Tracing a stream to a host.

import { ask, oneAtATime, wordsOf } from "./api.js";
import { protection } from "./details.js";
import { $, element, fill } from "./elements.js";
import { clock, linkName, portName } from "./words.js";

const begin = oneAtATime();

function finding({ source, source_name, verdict, explanation, hops = [], redundancy: pair }) {
  const path = hops.map((hop) => portName(hop, "switch", "out_port")).join(" → ");
  const other = pair?.other_copy?.arcs.map(linkName).join(", ");
  const paired = pair ? `. It is ${protection(pair)}${other ? `. ${pair.other_group} comes by ${other}` : ""}` : "";
  return `${source ? `${source_name ?? source}: ` : ""}${verdict.replace("_", " ")}: ${explanation}${path && `, by ${path}`}${paired}`;
}

$("trace").addEventListener("submit", async (event) => {
  event.preventDefault();
  const [signal, host, group] = [begin(), $("host").value.trim(), $("group").value.trim()];
  const show = (lines) => {
    const question = element("strong", {}, `${group} to ${host}, at ${clock(Date.now())}`);
    fill("verdict", [question, ...lines.map((line) => element("span", {}, line))]);
    $("verdict").scrollIntoView({ block: "nearest" });
  };
  show(["Reading the counters…"]);
  try {
    const found = await ask("trace", { host, group, seconds: 2 }, { signal });
    show((found.streams.length ? found.streams : [found]).map(finding));
  } catch (error) {
    if (!signal.aborted) show([wordsOf(error)]);
  }
});
