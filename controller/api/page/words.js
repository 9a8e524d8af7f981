// Values as people read them, and elements that hold outside text as text.

const DRAWN = ["svg", "g", "path", "circle", "rect", "text", "title"];

export function element(name, attributes = {}, ...children) {
  const made = DRAWN.includes(name) ? document.createElementNS("http://www.w3.org/2000/svg", name) : document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.append(...children);
  return made;
}

export const $ = (id) => document.getElementById(id);

const shown = new Map();

// What has not changed is left alone, with its focus, selection and scrolling.
export function fill(id, children) {
  const markup = children.map((child) => child.outerHTML).join("");
  if (shown.get(id) !== markup) $(id).replaceChildren(...children);
  shown.set(id, markup);
}

export const classes = (flags) => Object.keys(flags).filter((name) => flags[name]).join(" ");

export function switchId(dpid) {
  return BigInt(dpid) < 0x10000n ? dpid : BigInt(dpid).toString(16).padStart(16, "0");
}

// `key` is the field of a row that holds the switch, such as "from".
export const switchName = (row, key = "switch") => row[key === "dpid" ? "name" : `${key}_name`] ?? switchId(row[key]);

export const portName = (row, key = "switch", port = key === "switch" ? "port" : `${key}_port`) =>
  `${switchName(row, key)}:${row[`${port}_name`] ?? row[port]}`;

export const linkName = (link) => `${switchName(link, "from")} → ${switchName(link, "to")}`;

export const streamName = ({ source, source_name, group, vlan }) =>
  `${group} from ${source_name ?? source}${vlan ? ` in VLAN ${vlan}` : ""}`;

export const tailOf = (link) => `${link.from}:${link.from_port}`;

export const cableOf = (link) => [tailOf(link), `${link.to}:${link.to_port}`].sort().join();

export const number = (value) => String(Number(value.toPrecision(4)));

export const share = (value) => `${Number((100 * value).toFixed(1))}%`;

export const counted = (count, one, many = `${one}s`) => `${count} ${count === 1 ? one : many}`;

export function rate(bits) {
  const [size, prefix] = [[1e9, "G"], [1e6, "M"], [1e3, "k"]].find(([size]) => bits >= size) ?? [1, ""];
  return `${Number((bits / size).toPrecision(3))} ${prefix}b/s`;
}
