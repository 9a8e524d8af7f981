// The header: the totals, what is wrong, and the age of the data.

import { $, element, fill, setHidden } from "./elements.js";
import { cableOf, counted, duration, isNearlyFull } from "./words.js";

// The milliseconds for which data counts as live, and for which an answer may be overdue.
const FRESH = 3000;
let readAt;
let dueAt = performance.now();
let hasFailed = false;

function showRole({ role }, { name, leader, leader_api }) {
  const led = leader_api ? element("a", { href: leader_api }, leader) : leader;
  Object.assign($("role"), { hidden: !name, className: role });
  fill("role", [element("span", {}, `${name}: ${role}`, ...(role === "standby" && leader ? [" for ", led] : []))]);
}

function showTotals(status, links) {
  const fixed = links.filter((link) => link.fixed).length;
  const costs = fixed && fixed === links.length ? "fixed costs" : `costs by ${status.metric}${fixed ? `, ${fixed} fixed` : ""}`;
  const cables = counted(new Set(links.map(cableOf)).size, "cable");
  const totals = [counted(status.switches, "switch", "switches"), cables, counted(status.streams, "stream"), costs];
  $("totals").textContent = status.role === "leader" ? totals.join(" · ") : "";
}

// A screen reader speaks it each time that it is written.
const showAlarm = (text) => fill("alarm", [document.createTextNode(text)]);

function alarms(status, switches, links, failed) {
  const working = new Set(links.map(cableOf));
  const broken = [...new Set(failed.map(cableOf))];
  const oneWay = broken.filter((key) => working.has(key)).length;
  const absent = switches.filter((node) => !node.in_touch).length;
  const crowded = switches.filter(isNearlyFull).length;
  return [
    broken.length > oneWay && `${counted(broken.length - oneWay, "cable")} down`,
    oneWay && `${counted(oneWay, "cable")} down in one direction`,
    absent > 0 && `${counted(absent, "switch", "switches")} out of touch`,
    crowded > 0 && `${counted(crowded, "switch", "switches")} nearly full`,
    status.state_fault,
    ...status.alarms,
    ...status.warnings.slice(0, 2),
    status.warnings.length > 2 && `${counted(status.warnings.length - 2, "more warning")}`,
  ].filter(Boolean);
}

function showUnserved(streams, { unprotected_receivers: unprotected, faulty_streams: faulty }) {
  const parts = [["missed", "not served"], ["late", "late"]].flatMap(([field, words]) => {
    const some = streams.filter((stream) => stream[field]);
    const receivers = some.reduce((sum, stream) => sum + stream[field], 0);
    return receivers ? [`${counted(receivers, "receiver")} ${words}, in ${counted(some.length, "stream")}`] : [];
  });
  if (unprotected) parts.push(`${counted(unprotected, "receiver")} not protected`);
  if (faulty) parts.push(`${counted(faulty, "stream")} not as declared`);
  $("unserved").textContent = parts.join(" · ");
  setHidden("unserved", !parts.length, "streams");
}

export function showHeader({ status, cluster, switches, links, failed, streams }) {
  showRole(status, cluster);
  showTotals(status, links);
  showAlarm(alarms(status, switches, links, failed).join(" · "));
  showUnserved(streams, status);
}

// It has its own timer, since a controller that hangs gives no error.
function showAge() {
  const now = performance.now();
  const isStale = hasFailed || now - dueAt > FRESH;
  const age = now - readAt;
  const old = readAt === undefined ? "no data yet" : `data ${duration(age / 1000)} old`;
  $("age").textContent = isStale && !hasFailed ? `Waiting for the controller; ${old}` : isStale || !(age <= FRESH) ? old : "live";
  document.body.classList.toggle("stale", isStale);
}

// An answer is expected from this time on.
export function expectAnswerAt(time) {
  dueAt = time;
}

// The data that is shown was asked for at this time.
export function noteReading(time) {
  [readAt, hasFailed] = [time, false];
  showAge();
}

export function noteFailure(text) {
  hasFailed = true;
  showAlarm(text);
  showAge();
}

setInterval(showAge, 250);
