// Talking to the service.

const RETRY_MS = 2000;
const POLL_MS = 5000;
const SILENCE_MS = 25000; // every room is sent at least every ten seconds
const TIMEOUT_MS = 30000;

/** The JSON reply. A failure throws an error with the service's words, and its `status` and `faults` if it answered. */
export async function call(path, { method = "GET", body, headers = {} } = {}) {
  if (body) headers["Content-Type"] = "application/json";
  const options = { method, headers, body: body && JSON.stringify(body), signal: AbortSignal.timeout(TIMEOUT_MS) };
  const response = await fetch(`api/${path}`, options).catch(() => {
    throw new Error("the service cannot be reached");
  });
  if (response.ok) return response.status === 204 ? null : response.json();
  const reply = await response.json().catch(() => ({}));
  throw Object.assign(new Error(reply.detail ?? `the service answered ${response.status}`), { status: response.status, faults: reply.faults });
}

export const signIn = (token) =>
  call("session", { method: "POST", headers: { Authorization: `Bearer ${token.replace(/[^!-~]/g, " ")}` } });

/** Signs in with `#token=…`, if the address has that. What follows the # never leaves the browser, so it reaches no log. */
export async function useTokenInAddress() {
  const token = location.hash.match(/^#token=(.+)/)?.[1];
  if (!token) return;
  history.replaceState(null, "", location.pathname);
  await signIn(token);
}

/** A report that is opened while signed out leads here, with its own address as `#next=…`. */
export function returnToBookmark() {
  const next = new URLSearchParams(location.hash.slice(1)).get("next");
  if (/^(api\/|nights\?)/.test(next)) location.replace(next);
}

/**
 * Follows the live stream, and starts again whenever it breaks or falls silent.
 *
 * A browser allows a host only six connections. So a tab in the background gives its stream up when another tab opens
 * one, unless it `mustStay()`, and then asks for the rooms now and then.
 */
export class Stream {
  #handlers;
  #source;
  #timer;
  #attempt = 0;
  #tabs = new BroadcastChannel("multibreath streams");
  #polling = false;

  /** `handlers` has `start(health, rooms)` for each new start, `room(room)`, `event(event)`, `lost(error)` and `mustStay()`. */
  constructor(handlers) {
    this.#handlers = handlers;
    this.#tabs.onmessage = () => {
      if (!document.hidden || this.#polling || handlers.mustStay()) return;
      this.#polling = true;
      this.open();
    };
    document.addEventListener("visibilitychange", () => {
      if (document.hidden) return;
      this.#polling = false;
      this.open(); // a phone may have frozen the page, and what it shows may be old
    });
  }

  async open() {
    const attempt = this.#close();
    let hasRooms;
    try {
      const [health, rooms] = await Promise.all([call("health"), call("rooms?waveforms=true")]);
      if (attempt !== this.#attempt) return;
      hasRooms = rooms.length > 0;
      this.#handlers.start(health, rooms);
    } catch (error) {
      if (attempt === this.#attempt) this.#lose(error);
      return;
    }
    if (this.#polling) {
      this.#timer = setTimeout(() => this.open(), POLL_MS);
      return;
    }
    this.#tabs.postMessage("opened");
    this.#source = new EventSource("api/stream");
    // The service also ends a stream when somebody signs out, which is no lost connection.
    const openedAt = performance.now();
    this.#source.onerror = () => (performance.now() - openedAt > RETRY_MS ? this.open() : this.#lose());
    for (const kind of ["room", "event"]) {
      this.#source.addEventListener(kind, (message) => {
        this.#expectMore();
        this.#handlers[kind](JSON.parse(message.data));
      });
    }
    this.#source.addEventListener("rooms", () => this.open());
    if (hasRooms) this.#expectMore();
  }

  #expectMore() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#lose(), SILENCE_MS);
  }

  #lose(error) {
    this.#close();
    this.#handlers.lost(error);
    if (error?.status !== 401) this.#timer = setTimeout(() => this.open(), RETRY_MS);
  }

  #close() {
    clearTimeout(this.#timer);
    this.#source?.close();
    return ++this.#attempt;
  }
}
