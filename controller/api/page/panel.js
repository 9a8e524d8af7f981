// The panel for the chosen stream, switch or cable.

import { fieldsOf, idOf, portOf } from "./api.js";
import { chart, chartOf, ofCable, ofStream, ofSwitch } from "./details.js";
import { offerDrain } from "./drain.js";
import { $, fill, setHidden } from "./elements.js";
import { cableName, cableOf, streamName, switchName } from "./words.js";

let cable = [];
let isWanted = false;

async function aboutSwitch(dpid, { switches, hosts }, get) {
  const node = switches.find((each) => each.dpid === dpid);
  if (!node) return { title: `Switch ${dpid}`, notice: "This switch has been forgotten, or was never known." };
  const [name, fields] = [switchName(node, "dpid"), { switch: idOf(dpid) }];
  return { title: `Switch ${name}`, facts: ofSwitch(node, hosts), charts: [chart("Sent", await get("load", fields))], fields };
}

async function aboutCable(key, { links, failed }, get) {
  const ways = [...links, ...failed].filter((link) => cableOf(link) === key).sort((a, b) => portOf(a).localeCompare(portOf(b)));
  if (!ways.length) return { title: `Cable ${key.replace(",", " – ")}`, notice: "This cable has been forgotten, or was never known." };
  const charts = await Promise.all(ways.map(async (link) => chartOf(link, await get("load", { port: portOf(link) }))));
  return { title: `Cable ${cableName(ways[0])}`, facts: ofCable(ways), charts, ways, fields: { port: portOf(ways[0]) } };
}

async function aboutStream({ tree, hosts, pair }, get) {
  const fields = fieldsOf(tree);
  return { title: streamName(tree), facts: ofStream(tree, hosts, pair), charts: [chart("Rate", await get("load", fields))], fields };
}

function aboutEnded({ group, source, vlan }) {
  if (!group && !source) return { title: "" };
  const title = streamName({ group: group ?? "any group", source: source ?? "any source", vlan: Number(vlan) });
  const fields = group && { group, ...(source && { source }), ...(vlan && { vlan }) };
  return { title, notice: `The stream ${title} has ended, or has not begun.`, fields };
}

// `fields` pick the subject's events from the history. That the stream has ended is said over a switch or a cable too.
export async function inspect(choice, network, get) {
  if (network.status.role !== "leader") return { title: "" };
  const ended = network.tree ? undefined : aboutEnded(choice);
  if (choice.switch) return { notice: ended?.notice, ...(await aboutSwitch(choice.switch, network, get)) };
  if (choice.cable) return { notice: ended?.notice, ...(await aboutCable(choice.cable, network, get)) };
  return ended ?? aboutStream(network, get);
}

export function showPanel({ title, notice = "", facts = [], charts = [], ways = [] }) {
  cable = ways;
  $("panel").hidden = !title;
  fill("subject", [document.createTextNode(title)]);
  fill("notice", [document.createTextNode(notice)]);
  fill("details", facts);
  fill("charts", charts);
  $("drain").textContent = cable[0]?.drained ? "Undrain…" : "Drain…";
  setHidden("drain", !cable.length, "panel");
  if (isWanted) $("panel").scrollIntoView({ block: "nearest" });
  isWanted = false;
}

addEventListener("hashchange", () => (isWanted = true));
$("drain").addEventListener("click", () => offerDrain(cable[0]));
