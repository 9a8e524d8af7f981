// Elements that hold outside text as text, and bringing the page up to date with them.

const DRAWN = ["svg", "g", "path", "circle", "rect", "text", "title"];

export const $ = (id) => document.getElementById(id);

export const classes = (flags) => Object.keys(flags).filter((name) => flags[name]).join(" ");

export function element(name, attributes = {}, ...children) {
  const made = DRAWN.includes(name) ? document.createElementNS("http://www.w3.org/2000/svg", name) : document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.append(...children.filter((child) => child !== ""));
  return made;
}

// Elements are edited in place, so that they keep their focus and scrolling. One with a `data-key` is followed when it
// moves. If the one with the focus goes, the focus stays nearby.
export function fill(id, children) {
  const [parent, focused] = [$(id), document.activeElement];
  const hadFocus = parent.contains(focused);
  patchChildren(parent, children);
  if (hadFocus && document.activeElement !== focused) (focused.isConnected ? focused : parent.closest("[tabindex]"))?.focus({ preventScroll: true });
}

// Hiding an element would drop its focus, so that goes to `heir`.
export function setHidden(id, hidden, heir) {
  if (hidden && $(id).contains(document.activeElement)) $(heir).focus({ preventScroll: true });
  $(id).hidden = hidden;
}

function byKey(nodes) {
  let unkeyed = 0;
  return nodes.map((node) => [`${node.nodeName} ${node.dataset?.key ?? unkeyed++}`, node]);
}

function patchChildren(parent, wanted) {
  const old = new Map(byKey([...parent.childNodes]));
  const nodes = new Set(byKey(wanted).map(([key, node]) => (old.has(key) ? patched(old.get(key), node) : node)));
  for (const node of [...parent.childNodes]) if (!nodes.has(node)) node.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function patched(node, model) {
  if (node.isEqualNode(model)) return node;
  if (node.nodeType === Node.TEXT_NODE) return Object.assign(node, { data: model.data });
  for (const name of node.getAttributeNames()) if (!model.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of model.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  patchChildren(node, [...model.childNodes]);
  return node;
}
