// Talking to the service.

const RETRY_MS = 2000;
const SILENCE_MS = 25000; // every room is sent at least every ten seconds
const TIMEOUT_MS = 30000;

/** The JSON reply. A failure throws an error with the service's own words, and its HTTP status if it answered. */
export async function call(path, { method = "GET", body, headers = {} } = {}) {
  if (body) headers["Content-Type"] = "application/json";
  const options = { method, headers, body: body && JSON.stringify(body), signal: AbortSignal.timeout(TIMEOUT_MS) };
  const response = await fetch(`api/${path}`, options).catch(() => {
    throw new Error("the service cannot be reached");
  });
  if (response.ok) return response.status === 204 ? null : response.json();
  const reply = await response.json().catch(() => ({}));
  throw Object.assign(new Error(reply.detail ?? `the service answered ${response.status}`), { status: response.status });
}

/** Follows the live stream, and starts again whenever it breaks or falls silent. */
export class Stream {
  #handlers;
  #source;
  #timer;
  #attempt = 0;

  /** `handlers` has `rooms(list)` for each new start, `room(room)`, `event(event)` and `lost(error)`. */
  constructor(handlers) {
    this.#handlers = handlers;
    // A browser allows a host only six connections, so a tab in the background gives its own up.
    document.addEventListener("visibilitychange", () => (document.hidden ? this.#lose() : this.open()));
  }

  async open() {
    const attempt = this.#close();
    let hasRooms;
    try {
      const rooms = await call("rooms?waveforms=true");
      if (attempt !== this.#attempt) return;
      hasRooms = rooms.length > 0;
      this.#handlers.rooms(rooms);
    } catch (error) {
      if (attempt === this.#attempt) this.#lose(error);
      return;
    }
    this.#source = new EventSource("api/stream");
    this.#source.onerror = () => this.#lose();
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
    if (!document.hidden && error?.status !== 401) this.#timer = setTimeout(() => this.open(), RETRY_MS);
  }

  #close() {
    clearTimeout(this.#timer);
    this.#source?.close();
    return ++this.#attempt;
  }
}
