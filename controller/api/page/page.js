// Polls the API, and fills in the page.

import { NetworkMap } from "./map.js";
import { counted, element, number, portName, rate, share } from "./words.js";

const LISTED = 200;
const $ = (id) => document.getElementById(id);
const map = new NetworkMap($("map"));
const shown = new Map();
let streams = [];
let chosen = location.hash.slice(1);
let timer;
let round = 0;

const queryOf = ({ source, group, vlan }) => new URLSearchParams({ source, group, vlan }).toString();
const keyOf = (stream) => queryOf(stream) + (stream.at ? `&at=${stream.at}` : "");
const nameOf = ({ source, group, vlan, at }) => `${group} from ${source}${vlan ? ` in VLAN ${vlan}` : ""}${at ? ` at ${at}` : ""}`;
const entryOf = (stream) => portName(stream.root, stream.root_port);

// A stream that comes in at several ports has a row and a tree for each, told apart by `at`.
function markEntries(listed) {
  const counts = new Map();
  for (const stream of listed) counts.set(queryOf(stream), (counts.get(queryOf(stream)) ?? 0) + 1);
  for (const stream of listed) if (counts.get(queryOf(stream)) > 1) stream.at = entryOf(stream);
}

async function get(path) {
  const token = sessionStorage.getItem("token");
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(`api/v1/${path}`, { headers, signal: AbortSignal.timeout(30000) });
  // A datapath id has 64 bits, and a JavaScript number only 53.
  const body = JSON.parse((await response.text()).replace(/"(dpid|switch|from|to|root)": ?(\d+)/g, '"$1":"$2"'));
  $("login").hidden = response.status !== 401;
  if (!response.ok) throw new RangeError(body.error);
  return body;
}

// What has not changed is left alone, with its focus, selection and scrolling.
function fill(id, children) {
  const markup = children.map((child) => child.outerHTML).join("");
  if (shown.get(id) !== markup) $(id).replaceChildren(...children);
  shown.set(id, markup);
}

function listStreams() {
  const matching = streams.filter((stream) => nameOf(stream).includes($("filter").value.trim().toLowerCase()));
  const rows = matching
    .toSorted((a, b) => Boolean(b.missed) - Boolean(a.missed))
    .slice(0, LISTED)
    .map((stream) =>
      element(
        "button",
        { value: keyOf(stream), "aria-pressed": keyOf(stream) === chosen, class: stream.missed ? "missed" : "" },
        element("span", {}, nameOf(stream)),
        element("span", {}, `${stream.served} of ${stream.served + stream.missed}`),
      ),
    );
  const rest = matching.length > LISTED ? `and ${matching.length - LISTED} more` : rows.length ? "" : "None.";
  fill("streams", [...rows, element("div", {}, rest)]);
}

function describe(tree) {
  const ports = (list) => list.map((port) => portName(port.switch, port.port) + (port.reason ? ` (${port.reason})` : "")).join(", ");
  const proof = tree.gap === null ? "" : tree.gap ? `, within ${share(tree.gap)} of the optimum` : ", proved optimal";
  return Object.entries({
    Source: `${tree.source} at ${portName(tree.root, tree.root_port)}`,
    Rate: tree.rate !== null && rate(tree.rate),
    Cost: number(tree.cost) + proof,
    Saving: tree.saving !== null && `${share(tree.saving)} on shortest paths`,
    Receivers: ports(tree.receivers) || "none",
    Unreachable: ports(tree.unreachable),
    Refused: ports(tree.refused),
  }).flatMap(([term, text]) => (text ? [element("dt", {}, term), element("dd", {}, text)] : []));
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

async function refresh(isLatest) {
  const [status, cluster, events] = await Promise.all(["status", "cluster", "events?limit=100"].map(get));
  // Only the leader knows the network.
  const views = ["switches", "links", "failed-links", "streams"];
  const [switches, links, failed, listed] = await Promise.all(views.map((view) => (status.role === "leader" ? get(view) : [])));
  markEntries(listed);
  const stream = listed.find((s) => keyOf(s) === chosen) ?? listed.find((s) => s.served + s.missed) ?? listed[0];
  const tree = (stream ? await get(`trees?${queryOf(stream)}`) : []).find((t) => entryOf(t) === entryOf(stream));
  if (!isLatest()) return;
  [streams, chosen] = [listed, stream ? keyOf(stream) : chosen];
  const totals = [counted(status.switches, "switch", "switches"), counted(status.links, "link"), counted(status.streams, "stream")];
  $("totals").textContent = status.role === "leader" ? `${totals.join(" · ")} · costs by ${status.metric}` : "";
  showRole(status, cluster);
  const absent = switches.length - status.switches;
  $("alarm").textContent = [
    failed.length && `${counted(failed.length, "link")} down`,
    absent > 0 && `${counted(absent, "switch", "switches")} out of touch`,
    status.state_fault,
    ...status.alarms,
  ].filter(Boolean).join(" · ");
  listStreams();
  fill("details", tree ? describe(tree) : []);
  listEvents(events);
  map.show(switches, [...links, ...failed], tree);
}

// The slower the answers, the longer the pause, so that a page never keeps a large controller busy.
async function poll() {
  clearTimeout(timer);
  const [start, ours] = [performance.now(), ++round];
  let isStale = false;
  try {
    if (!document.hidden) await refresh(() => ours === round);
  } catch (error) {
    isStale = true;
    $("alarm").textContent = error instanceof RangeError ? error.message : "The controller does not answer.";
  }
  if (ours !== round) return;
  document.body.classList.toggle("stale", isStale);
  timer = setTimeout(poll, Math.min(Math.max(1000, 5 * (performance.now() - start)), 15000));
}

$("filter").addEventListener("input", listStreams);
$("streams").addEventListener("click", (event) => {
  chosen = event.target.closest("button")?.value ?? chosen;
  history.replaceState(null, "", `#${chosen}`);
  listStreams();
  poll();
});
$("login").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", $("token").value.replace(/[^!-~]/g, ""));
  poll();
});
$("trace").addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    const found = await get(`trace?${new URLSearchParams({ host: $("host").value, group: $("group").value })}`);
    const lines = (found.streams.length ? found.streams : [found]).map(({ source, verdict, reason, hops = [] }) => {
      const path = hops.map((hop) => portName(hop.switch, hop.out_port)).join(" → ");
      return `${source ? `${source}: ` : ""}${verdict.replace("_", " ")}: ${reason}${path && `, by ${path}`}`;
    });
    $("verdict").textContent = lines.join("\n");
  } catch (error) {
    $("verdict").textContent = error.message;
  }
});
document.addEventListener("visibilitychange", poll);
poll();
