// Values as people read them, and elements that hold outside text as text.

export function element(name, attributes = {}, ...children) {
  const isDrawn = ["g", "path", "circle", "text", "title"].includes(name);
  const made = isDrawn ? document.createElementNS("http://www.w3.org/2000/svg", name) : document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.append(...children);
  return made;
}

export const classes = (flags) => Object.keys(flags).filter((name) => flags[name]).join(" ");

export function switchName(dpid) {
  return BigInt(dpid) < 0x10000n ? dpid : BigInt(dpid).toString(16).padStart(16, "0");
}

export const portName = (dpid, number) => `${switchName(dpid)}:${number}`;

export const number = (value) => String(Number(value.toPrecision(4)));

export const share = (value) => `${Number((100 * value).toFixed(1))}%`;

export const counted = (count, one, many = `${one}s`) => `${count} ${count === 1 ? one : many}`;

export function rate(bits) {
  const [size, prefix] = [[1e9, "G"], [1e6, "M"], [1e3, "k"]].find(([size]) => bits >= size) ?? [1, ""];
  return `${Number((bits / size).toPrecision(3))} ${prefix}b/s`;
}
