// Values as people read them.

const LONGEST_NAME = 20;

export function switchId(dpid) {
  return BigInt(dpid) < 0x10000n ? dpid : BigInt(dpid).toString(16).padStart(16, "0");
}

// `key` is the field of a row that holds the switch, such as "from".
export const switchName = (row, key = "switch") => row[key === "dpid" ? "name" : `${key}_name`] ?? switchId(row[key]);

export const portName = (row, key = "switch", port = key === "switch" ? "port" : `${key}_port`) =>
  `${switchName(row, key)}:${row[`${port}_name`] ?? row[port]}`;

export const linkName = (link) => `${switchName(link, "from")} → ${switchName(link, "to")}`;

export const cableName = (link) => `${switchName(link, "from")} – ${switchName(link, "to")}`;

export const streamName = ({ source, source_name, group, vlan }) =>
  `${group} from ${source_name ?? source}${vlan ? ` in VLAN ${vlan}` : ""}`;

// A receiver of a pair has one port or two.
export const portsOf = (receiver) => [receiver.main_port, receiver.backup_port].filter(Boolean);

export const tailOf = (link) => `${link.from}:${link.from_port}`;

export const cableOf = (link) => [tailOf(link), `${link.to}:${link.to_port}`].sort().join();

export const number = (value) => String(Number(value.toPrecision(4)));

export const share = (value) => `${Number((100 * value).toFixed(1))}%`;

// As in alerts.yaml.
export const isNearlyFull = (node) => node.table_use >= 0.8;

export const counted = (count, one, many = `${one}s`) => `${count} ${count === 1 ? one : many}`;

export function rate(bits) {
  const [size, prefix] = [[1e9, "G"], [1e6, "M"], [1e3, "k"]].find(([size]) => bits >= size) ?? [1, ""];
  return `${Number((bits / size).toPrecision(3))} ${prefix}b/s`;
}

export const duration = (seconds) => (seconds < 90 ? `${Math.round(seconds)} s` : counted(Math.round(seconds / 60), "minute"));

// With the day, unless that is today.
export function clock(time) {
  const date = new Date(time);
  const day = date.toDateString() === new Date().toDateString() ? "" : `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} `;
  return day + date.toLocaleTimeString("en-GB");
}

// Long names lose their middles, but keep the part that tells them apart. Returns a Map from name to short name.
export function shortened(names) {
  const ends = (name) => (name.length > LONGEST_NAME ? `${name.slice(0, 9)}…${name.slice(-9)}` : name);
  const short = [...Map.groupBy(names, ends)].flatMap(([text, alike]) => (alike.length > 1 ? middles(alike) : [[alike[0], text]]));
  return new Map([...Map.groupBy(short, ([, text]) => text).values()].flatMap((same) => same.map(([name, text]) => [name, same.length > 1 ? name : text])));
}

// The words that not all of the names share, between a little of each end.
function middles(names) {
  const split = names.map((name) => name.match(/[\p{L}\p{N}]{1,8}|./gu));
  const shared = (at) => split[0].findIndex((_, count) => split.some((words) => words.at(at(count)) !== split[0].at(at(count))));
  const [first, last] = [shared((count) => count), shared((count) => -1 - count)];
  return names.map((name, index) => {
    const text = `${name.slice(0, 4)}…${split[index].slice(first, split[index].length - last).join("")}…${name.slice(-4)}`;
    return [name, text.length < name.length ? text : name];
  });
}
