// Tracing a stream to a host.

import { ask, oneAtATime, wordsOf } from "./api.js";
import { $, element, fill } from "./elements.js";
import { clock, portName } from "./words.js";

const begin = oneAtATime();

function finding({ source, source_name, verdict, explanation, hops = [] }) {
  const path = hops.map((hop) => portName(hop, "switch", "out_port")).join(" → ");
  return `${source ? `${source_name ?? source}: ` : ""}${verdict.replace("_", " ")}: ${explanation}${path && `, by ${path}`}`;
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
