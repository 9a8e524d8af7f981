// Asking the controller.

const PATIENCE = 90000;

export class RefusedError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => Boolean(sessionStorage.getItem("token"));

// A header can hold only these characters, and a token that had others is a wrong one.
export const setToken = (text) => sessionStorage.setItem("token", text.replace(/[\s\p{Cf}]/gu, "").replace(/[^!-~]/g, "?"));

export async function ask(path, fields = {}, { method = "GET", signal } = {}) {
  const token = sessionStorage.getItem("token");
  const response = await fetch(`api/v1/${path}?${new URLSearchParams(fields)}`, {
    method,
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.any([AbortSignal.timeout(PATIENCE), ...(signal ? [signal] : [])]),
  });
  // A datapath id has 64 bits, and a JavaScript number only 53.
  const text = (await response.text()).replace(/(?<!\\)"(dpid|switch|from|to|root)": ?(\d+)/g, '"$1":"$2"');
  signal?.throwIfAborted();
  const body = JSON.parse(text || "null");
  if (response.status === 401) {
    const where = "The controller keeps its token in the file named token in its state directory, unless api.token_file names another.";
    throw new RefusedError(`${token ? "That token is wrong." : "Type the token."} ${where}`, 401);
  }
  if (!response.ok) throw new RefusedError(body.error, response.status);
  return body;
}

export const wordsOf = (error) => (error instanceof RefusedError ? error.message : "The controller does not answer.");

// Each call of the result ends the last one's questions, so that an old answer never lands under a new question.
export function oneAtATime() {
  let latest;
  return () => {
    latest?.abort();
    latest = new AbortController();
    return latest.signal;
  };
}

// Sixteen decimal digits would be read as hexadecimal.
export const idOf = (dpid) => `0x${BigInt(dpid).toString(16)}`;

export const portOf = (link) => `${idOf(link.from)}:${link.from_port}`;

export const fieldsOf = ({ source, group, vlan }) => ({ source, group, vlan });
