// Polls the API, and hands the answers to the parts of the page.

import { ask, fieldsOf, oneAtATime, portOf, setToken, wordsOf } from "./api.js";
import { choosePart, chosen, entryOf, findStream, markTwins } from "./choice.js";
import { $, setHidden } from "./elements.js";
import { showEvents } from "./events.js";
import { expectAnswerAt, noteFailure, noteReading, showHeader } from "./header.js";
import { NetworkMap } from "./map.js";
import { inspect, showPanel } from "./panel.js";
import { showStreams } from "./streams.js";
import "./trace.js";

const VIEWS = [["switches"], ["links"], ["failed-links"], ["streams"], ["hosts", { limit: 2000 }], ["sourceless-groups", { limit: 50 }]];
const map = new NetworkMap($("map"), choosePart, $("panel"));
const begin = oneAtATime();
let timer;
let lastTook = 0;

async function refresh(get) {
  const [status, cluster, latest] = await Promise.all([get("status"), get("cluster"), get("events", { limit: 1 })]);
  // Only the leader knows the network.
  const answers = await Promise.all(VIEWS.map((view) => (status.role === "leader" ? get(...view) : [])));
  const [switches, working, failed, listed, heard, sourceless] = answers;
  markTwins(listed);
  const stream = findStream(listed);
  const tree = (stream ? await get("trees", fieldsOf(stream)) : []).find((t) => entryOf(t) === entryOf(stream));
  const isOurs = (pair) => pair[tree.copy] && entryOf(pair[tree.copy]) === entryOf(tree);
  const pair = (tree?.copy ? await get("pairs", fieldsOf(tree)) : []).find(isOurs);
  // The answers are of different moments, so a stream may have ended or a link failed between two of them.
  const streams = listed.filter((other) => tree || other !== stream);
  const down = new Set(failed.map(portOf));
  const links = working.filter((link) => !down.has(portOf(link)));
  const network = { status, cluster, switches, links, failed, streams, tree, pair, hosts: Map.groupBy(heard, (host) => host.switch) };
  const choice = chosen();
  const subject = await inspect(choice, network, get);
  showHeader(network);
  showStreams(streams, stream, sourceless);
  showEvents(latest, subject);
  showPanel(subject);
  $("other-key").hidden = !pair;
  map.show({ switches, links: [...links, ...failed], tree, pair, hosts: network.hosts, choice });
}

// The slower the answers, the longer the pause, so that a page never keeps a large controller busy. One slow round
// does not count, since it may have been a hang.
async function poll() {
  clearTimeout(timer);
  const [start, signal] = [performance.now(), begin()];
  if (document.hidden) return;
  try {
    await refresh(async (path, fields) => {
      const answer = await ask(path, fields, { signal });
      if (!["cluster", "events"].includes(path)) expectAnswerAt(performance.now());
      return answer;
    });
    noteReading(start);
    setHidden("login", true, "filter");
  } catch (error) {
    if (signal.aborted) return;
    noteFailure(wordsOf(error));
    if (error.status === 401) $("login").hidden = false;
  }
  const took = performance.now() - start;
  const pause = Math.min(Math.max(1000, 5 * Math.min(took, lastTook)), 15000);
  lastTook = took;
  expectAnswerAt(performance.now() + pause);
  timer = setTimeout(poll, pause);
}

$("login").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken($("token").value);
  $("token").value = "";
  poll();
});
$("skip").addEventListener("click", () => $("filter").focus());
$("dialog").addEventListener("close", poll);
addEventListener("hashchange", poll);
document.addEventListener("visibilitychange", () => {
  expectAnswerAt(performance.now());
  poll();
});
poll();
