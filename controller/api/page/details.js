// What the side panel says of a stream, a switch or a cable.

import { element } from "./elements.js";
import { counted, duration, linkName, number, portName, portsOf, rate, share, switchId, switchName } from "./words.js";

const [WIDTH, HEIGHT] = [300, 44];

const terms = (facts) =>
  Object.entries(facts).flatMap(([term, text]) => (text ? [element("dt", {}, term), element("dd", {}, text)] : []));

export const hostName = (host) => host.name ?? host.addresses[0] ?? host.mac;

// The hosts at a port, or else the port.
export function receiverName(port, hosts) {
  const there = (hosts.get(port.switch) ?? []).filter((host) => host.port === port.port);
  const vlan = port.vlan === undefined ? "" : port.vlan ? ` in VLAN ${port.vlan}` : " untagged";
  return (there.length === 1 ? hostName(there[0]) : portName(port)) + vlan;
}

export function protection({ protected: isProtected, weakness, explanation, skew }) {
  const differ = skew === null || weakness === "skew" ? "" : `; its delays differ by ${number(1000 * skew)} ms`;
  return (isProtected ? "protected" : `not protected: ${explanation}`) + differ;
}

// Those that are not protected come first.
function ofPair(tree, pair, hosts) {
  const other = tree.copy === "main" ? "backup" : "main";
  const name = (receiver) => [...new Set(portsOf(receiver).map((port) => receiverName(port, hosts)))].join(" and ");
  const line = (receiver) => element("div", { class: receiver.protected ? "" : "missed" }, `${name(receiver)}: ${protection(receiver)}`);
  const origin = pair[other] ? `from ${portName(pair[other], "root")}` : "which has no source";
  return {
    Copy: `${tree.copy}; the ${other} is ${pair[`${other}_group`]}, ${origin}`,
    Protection: element("div", {}, ...pair.receivers.toSorted((a, b) => a.protected - b.protected).map(line)),
  };
}

export function ofStream(tree, hosts, pair) {
  const ports = (list) => list.map((port) => receiverName(port, hosts) + (port.reason ? ` (${port.explanation})` : "")).join(", ");
  const proof = tree.gap === null ? "" : tree.gap ? `, within ${share(tree.gap)} of the optimum` : ", proved optimal";
  const time = ({ unit }, value) => (unit === "cost" ? number(value) : `${number(1000 * value)} ms`);
  const late = tree.delays.filter((row) => row.late);
  return terms({
    Source: `${tree.source} at ${portName(tree, "root")}`,
    Fault: tree.state !== "ok" && tree.explanation,
    Rate: tree.rate !== null && rate(tree.rate),
    Cost: number(tree.cost) + proof,
    Saving: tree.saving !== null && `${share(tree.saving)} on shortest paths`,
    Receivers: ports(tree.receivers) || "none",
    ...(pair && ofPair(tree, pair, hosts)),
    Late: late.map((row) => `${switchName(row)}: ${time(row, row.delay)}, limit ${time(row, row.limit)}`).join("; "),
    Unreachable: ports(tree.unreachable),
    Refused: ports(tree.refused),
    Installing: ports(tree.installing),
  });
}

export function ofSwitch(node, hosts) {
  const state = node.in_touch ? "in touch" : node.lacks ? `lacks ${node.lacks}` : "out of touch";
  const use = (count, most) => `${count.toLocaleString("en")}${most === null ? "; the limit is not known" : ` of ${most.toLocaleString("en")}`}`;
  const withRole = (role) => node.ports.filter((port) => port.role === role).map((port) => port.name || port.port).join(", ");
  return terms({
    "Datapath id": switchId(node.dpid),
    State: state + (node.drained ? ", drained" : ""),
    Rules: node.rules + (node.refused_rules ? `, and ${node.refused_rules} refused` : ""),
    Waiting: node.waiting_rules && counted(node.waiting_rules, "change"),
    Flows: use(node.flows, node.max_flows),
    "Group entries": node.max_groups !== 0 && use(node.groups, node.max_groups),
    "Fullest table": node.table_use !== null && `${share(node.table_use)} full`,
    Hosts: (hosts.get(node.dpid) ?? []).map((host) => `${hostName(host)} at ${portName(host)}`).join(", ") || "none heard",
    Trunks: withRole("trunk"),
    "Edge ports": withRole("edge"),
    Blocked: withRole("blocked"),
    Down: withRole("down"),
  });
}

export function ofCable(links) {
  const direction = (link) =>
    link.reason
      ? `down: ${link.explanation}`
      : [
          `cost ${number(link.cost)}`,
          `${rate(link.load)} of ${rate(link.capacity)}`,
          link.reserved && `${rate(link.reserved)} reserved`,
          link.delay && `${(1000 * link.delay).toFixed(1)} ms`,
          ...["drained", "damped", "protected"].filter((state) => link[state]),
        ].filter(Boolean).join(", ");
  return terms({
    Ports: `${portName(links[0], "from")} and ${portName(links[0], "to")}`,
    ...Object.fromEntries(links.map((link) => [`From ${switchName(link, "from")}`, direction(link)])),
  });
}

// The last minutes of a rate, from nothing up to its peak.
export function chart(title, samples) {
  if (samples.length < 2) return element("figure", {}, element("figcaption", {}, `${title}: not measured yet`));
  const [peak, span] = [Math.max(...samples.map((sample) => sample.rate)), samples[0].age];
  const points = samples.map(({ age, rate }) => [WIDTH * (1 - age / span), HEIGHT - ((HEIGHT - 3) * rate) / (peak || 1)]);
  const line = `M${points.map((point) => point.map((value) => value.toFixed(1))).join("L")}`;
  return element(
    "figure",
    {},
    element("figcaption", {}, `${title}, last ${duration(span)}; peak ${rate(peak)}`),
    element(
      "svg",
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", role: "img" },
      element("path", { class: "area", d: `${line}V${HEIGHT}H0Z` }),
      element("path", { d: line }),
    ),
  );
}

export const chartOf = (link, samples) => chart(linkName(link), samples);
