// What is chosen: a stream, and perhaps a switch or a cable. It is kept in the URL, after the #.

import { fieldsOf } from "./api.js";

const STREAM = ["source", "group", "vlan", "at"];
// Of a stream that comes in at several ports, the one that was last shown.
let lastEntry;

export const entryOf = (stream) => `${stream.root}:${stream.root_port}`;

export const chosen = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

const only = (choice, keys) => Object.fromEntries(Object.entries(choice).filter(([key]) => keys.includes(key)));

const hashOf = (choice) => `#${new URLSearchParams(choice)}`;

export const choiceOf = (stream) => ({ ...fieldsOf(stream), ...(stream.isTwin && { at: entryOf(stream) }) });

// The browser's Back button returns to the last choice.
export function choose(choice) {
  if (hashOf(choice) !== location.hash) history.pushState(null, "", hashOf(choice));
  dispatchEvent(new HashChangeEvent("hashchange"));
}

// `part` is {switch} or {cable}, or {} for the stream itself.
export const choosePart = (part) => choose({ ...only(chosen(), STREAM), ...part });

// A stream that comes in at several ports has a row and a tree for each.
export function markTwins(streams) {
  for (const twins of Map.groupBy(streams, (stream) => hashOf(fieldsOf(stream))).values()) {
    for (const stream of twins) stream.isTwin = twins.length > 1;
  }
}

// Undefined if the chosen stream is not there. Only if none is chosen does the page choose one, and then the URL says so.
export function findStream(streams) {
  const wanted = only(chosen(), STREAM);
  const fits = (stream) =>
    Object.entries(wanted).every(([key, value]) =>
      [key === "at" ? entryOf(stream) : stream[key], stream[`${key}_name`] ?? ""].some((own) => String(own).toLowerCase() === value.toLowerCase()),
    );
  const matching = streams.filter(fits);
  const found = (wanted.source && matching.find((s) => entryOf(s) === lastEntry)) || (matching.find((s) => s.served + s.missed) ?? matching[0]);
  if (found && !wanted.source) history.replaceState(null, "", hashOf({ ...choiceOf(found), ...chosen() }));
  lastEntry = found && entryOf(found);
  return found;
}
