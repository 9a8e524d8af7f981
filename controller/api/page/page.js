// Polls the API, and fills in the page.

import { ask, idOf, RefusedError, setToken } from "./api.js";
import { chart, chartOf, ofCable, ofStream, ofSwitch } from "./details.js";
import { offerDrain } from "./drain.js";
import { NetworkMap } from "./map.js";
import { $, cableOf, counted, element, fill, portName, streamName, switchName } from "./words.js";

const LISTED = 200;
const MOST_HOSTS = 2000;
const map = new NetworkMap($("map"), (what) => {
  focus = what;
  poll();
});
let streams = [];
let chosen = location.hash.slice(1);
// The switch or cable that was clicked, as {dpid} or {cable}. With neither, the panel shows the stream.
let focus = {};
let cable = [];
let timer;
let round = 0;

const fieldsOf = ({ source, group, vlan }) => ({ source, group, vlan });
const queryOf = (stream) => new URLSearchParams(fieldsOf(stream)).toString();
const entryOf = (stream) => `${stream.root}:${stream.root_port}`;
const keyOf = (stream) => queryOf(stream) + (stream.isTwin ? `&at=${entryOf(stream)}` : "");
const nameOf = (stream) => streamName(stream) + (stream.isTwin ? ` at ${portName(stream, "root")}` : "");

// A stream that comes in at several ports has a row and a tree for each.
function markTwins(listed) {
  for (const twins of Map.groupBy(listed, queryOf).values()) for (const stream of twins) stream.isTwin = twins.length > 1;
}

function listStreams() {
  const wanted = $("filter").value.trim().toLowerCase();
  const matching = streams.filter((stream) => `${nameOf(stream)} ${stream.source}`.toLowerCase().includes(wanted));
  const rows = matching
    .toSorted((a, b) => Boolean(b.missed || b.late) - Boolean(a.missed || a.late))
    .slice(0, LISTED)
    .map((stream) =>
      element(
        "button",
        { value: keyOf(stream), "aria-pressed": keyOf(stream) === chosen, class: stream.missed || stream.late ? "missed" : "" },
        element("span", {}, nameOf(stream)),
        element("span", {}, `${stream.served} of ${stream.served + stream.missed}${stream.late ? `, ${stream.late} late` : ""}`),
      ),
    );
  const rest = matching.length > LISTED ? `and ${matching.length - LISTED} more` : rows.length ? "" : "None.";
  fill("streams", [...rows, element("div", {}, rest)]);
}

function listSourceless(groups) {
  const where = ({ members }) => members.slice(0, 3).map((member) => portName(member)).join(", ") + (members.length > 3 ? ", …" : "");
  $("sourceless-part").hidden = !groups.length;
  fill("sourceless", groups.map((row) => element("li", {}, `${row.group}${row.vlan ? ` in VLAN ${row.vlan}` : ""}, wanted at ${where(row)}`)));
}

function listEvents(events) {
  const clock = (time) => new Date(time).toLocaleTimeString("en-GB");
  fill("events", events.reverse().map((e) => element("li", { class: e.level }, element("time", {}, clock(e.time)), " ", e.message)));
}

function showRole({ role }, { name, leader, leader_api }) {
  const led = leader_api ? element("a", { href: leader_api }, leader) : leader;
  Object.assign($("role"), { hidden: !name, className: role });
  fill("role", [element("span", {}, `${name}: ${role}`, ...(role === "standby" && leader ? [" for ", led] : []))]);
}

function showHeader(status, switches, links, failed) {
  const fixed = links.filter((link) => link.fixed).length;
  const costs = fixed && fixed === links.length ? "fixed costs" : `costs by ${status.metric}${fixed ? `, ${fixed} fixed` : ""}`;
  const cables = counted(new Set(links.map(cableOf)).size, "cable");
  const totals = [counted(status.switches, "switch", "switches"), cables, counted(status.streams, "stream"), costs];
  $("totals").textContent = status.role === "leader" ? totals.join(" · ") : "";
  const working = new Set(links.map(cableOf));
  const broken = [...new Set(failed.map(cableOf))];
  const oneWay = broken.filter((key) => working.has(key)).length;
  const absent = switches.length - status.switches;
  $("alarm").textContent = [
    broken.length > oneWay && `${counted(broken.length - oneWay, "cable")} down`,
    oneWay && `${counted(oneWay, "cable")} down in one direction`,
    absent > 0 && `${counted(absent, "switch", "switches")} out of touch`,
    status.state_fault,
    ...status.alarms,
    ...status.warnings.slice(0, 2),
    status.warnings.length > 2 && `${counted(status.warnings.length - 2, "more warning")}`,
  ].filter(Boolean).join(" · ");
}

// The panel's title, its facts and its charts.
async function inspect(node, links, tree, hosts) {
  if (node) {
    return [`Switch ${switchName(node, "dpid")}`, ofSwitch(node, hosts), [chart("Sent", await ask("load", { switch: idOf(node.dpid) }))]];
  }
  if (links.length) {
    const charts = links.map(async (link) => chartOf(link, await ask("load", { port: `${idOf(link.from)}:${link.from_port}` })));
    return [`Cable ${switchName(links[0], "from")} – ${switchName(links[0], "to")}`, ofCable(links), await Promise.all(charts)];
  }
  return tree ? [streamName(tree), ofStream(tree, hosts), [chart("Rate", await ask("load", fieldsOf(tree)))]] : ["", [], []];
}

async function refresh(isLatest) {
  const [status, cluster, events] = await Promise.all([ask("status"), ask("cluster"), ask("events", { limit: 100 })]);
  // Only the leader knows the network.
  const views = [["switches"], ["links"], ["failed-links"], ["streams"], ["hosts", { limit: MOST_HOSTS }], ["sourceless-groups", { limit: 50 }]];
  const answers = await Promise.all(views.map((view) => (status.role === "leader" ? ask(...view) : [])));
  const [switches, links, failed, listed, heard, sourceless] = answers;
  markTwins(listed);
  const hosts = Map.groupBy(heard, (host) => host.switch);
  const stream = listed.find((s) => keyOf(s) === chosen) ?? listed.find((s) => s.served + s.missed) ?? listed[0];
  const tree = (stream ? await ask("trees", fieldsOf(stream)) : []).find((t) => entryOf(t) === entryOf(stream));
  const clicked = [...links, ...failed].filter((link) => cableOf(link) === focus.cable);
  const [title, facts, charts] = await inspect(switches.find((node) => node.dpid === focus.dpid), clicked, tree, hosts);
  if (!isLatest()) return;
  [streams, chosen, cable] = [listed, stream ? keyOf(stream) : chosen, clicked];
  showRole(status, cluster);
  showHeader(status, switches, links, failed);
  listStreams();
  listSourceless(sourceless);
  $("subject").textContent = title;
  fill("details", facts);
  fill("charts", charts);
  Object.assign($("drain"), { hidden: !cable.length, textContent: cable[0]?.drained ? "Undrain…" : "Drain…" });
  listEvents(events);
  map.show({ switches, links: [...links, ...failed], tree, hosts, focus });
}

// The slower the answers, the longer the pause, so that a page never keeps a large controller busy.
async function poll() {
  clearTimeout(timer);
  const [start, ours] = [performance.now(), ++round];
  let fault;
  try {
    if (!document.hidden) await refresh(() => ours === round);
  } catch (error) {
    fault = error;
    $("alarm").textContent = error instanceof RefusedError ? error.message : "The controller does not answer.";
  }
  if (ours !== round) return;
  $("login").hidden = fault?.status !== 401;
  document.body.classList.toggle("stale", Boolean(fault));
  timer = setTimeout(poll, Math.min(Math.max(1000, 5 * (performance.now() - start)), 15000));
}

$("filter").addEventListener("input", listStreams);
$("streams").addEventListener("click", (event) => {
  chosen = event.target.closest("button")?.value ?? chosen;
  focus = {};
  history.replaceState(null, "", `#${chosen}`);
  listStreams();
  poll();
});
$("drain").addEventListener("click", () => offerDrain(cable[0]));
$("dialog").addEventListener("close", poll);
$("login").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken($("token").value);
  poll();
});
$("trace").addEventListener("submit", async (event) => {
  event.preventDefault();
  $("verdict").textContent = "Reading the counters…";
  try {
    const found = await ask("trace", { host: $("host").value, group: $("group").value, seconds: 2 });
    const lines = (found.streams.length ? found.streams : [found]).map(({ source, source_name, verdict, explanation, hops = [] }) => {
      const path = hops.map((hop) => portName(hop, "switch", "out_port")).join(" → ");
      return `${source ? `${source_name ?? source}: ` : ""}${verdict.replace("_", " ")}: ${explanation}${path && `, by ${path}`}`;
    });
    $("verdict").textContent = lines.join("\n");
  } catch (error) {
    $("verdict").textContent = error.message;
  }
});
document.addEventListener("visibilitychange", poll);
poll();
