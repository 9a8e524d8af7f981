// Asking the controller.

export class RefusedError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => Boolean(sessionStorage.getItem("token"));

export const setToken = (text) => sessionStorage.setItem("token", text.replace(/[^!-~]/g, ""));

export async function ask(path, fields = {}, method = "GET") {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem("token")}` } : {};
  const url = `api/v1/${path}?${new URLSearchParams(fields)}`;
  const response = await fetch(url, { method, headers, signal: AbortSignal.timeout(90000) });
  // A datapath id has 64 bits, and a JavaScript number only 53.
  const text = (await response.text()).replace(/(?<!\\)"(dpid|switch|from|to|root)": ?(\d+)/g, '"$1":"$2"');
  const body = JSON.parse(text || "null");
  if (!response.ok) throw new RefusedError(body.error, response.status);
  return body;
}

// Sixteen decimal digits would be read as hexadecimal.
export const idOf = (dpid) => `0x${BigInt(dpid).toString(16)}`;
