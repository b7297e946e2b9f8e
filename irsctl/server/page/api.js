// Talking to the server: the token, single requests, and the stream of events.

const UNAUTHORIZED = 401;

/** A request that failed. `status` is 0 if the server did not answer. */
export class Failure extends Error {
  constructor(status, message, hint) {
    super(message);
    this.status = status;
    this.hint = hint;
  }

  get needsToken() {
    return this.status === UNAUTHORIZED;
  }
}

/** The options in the link that opened the page. Its token is kept, and taken off the audience's screen. */
export function takeLink() {
  const options = new URLSearchParams(`${location.hash.slice(1)}&${location.search.slice(1)}`);
  if (options.get("token")) keepToken(options.get("token"));
  history.replaceState(null, "", "/");
  return options;
}

export function keepToken(token) {
  sessionStorage.setItem("token", token.replace(/[^!-~]/g, "")); // a header can hold nothing else
}

export function hasToken() {
  return Boolean(sessionStorage.getItem("token"));
}

async function send(method, path, body) {
  const headers = { Authorization: `Bearer ${sessionStorage.getItem("token")}` };
  let response;
  try {
    response = await fetch(`/api/${path}`, { method, headers, body: body && JSON.stringify(body) });
  } catch {
    throw new Failure(0, "the server does not answer");
  }
  if (!response.ok) {
    const { error, hint } = await response.json().catch(() => ({ error: response.statusText }));
    throw new Failure(response.status, error, hint);
  }
  return response;
}

export async function call(method, path, body) {
  return (await send(method, path, body)).json();
}

/** Call `handlers[name](data)` for each event until the stream ends. EventSource could not send the token. */
export async function listen(path, handlers) {
  const response = await send("GET", path);
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (;;) {
    const { value, done } = await reader.read().catch(() => ({ done: true }));
    if (done) return;
    const events = (unfinished + value).split("\n\n");
    unfinished = events.pop();
    for (const event of events) {
      const [, name, data] = event.match(/^event: (\w+)\ndata: (.*)$/s) ?? [];
      if (name) handlers[name](JSON.parse(data));
    }
  }
}
