// Requests to the station, and the types of its replies. tests/product/station/api.rs reads these types
// and checks them against real replies.

/**
 * @typedef {{ number: number, time: number, shades: string }} Row
 * @typedef {{ start: number, end: number, freqHz: number, widthHz: number, mode: string, call: string }} Mark
 * @typedef {{ lowHz: number, highHz: number, height: number, rows: Row[], marks: Mark[] }} Waterfall
 * @typedef {[number, number]} Position
 * @typedef {{
 *   now: number, started: number, demo: boolean, mayControl: boolean, call: string, locator: string,
 *   position: Position | null, hasInput: boolean, receiving: string, dialHz: number | null,
 *   level: { db: number, advice: string | null } | null,
 *   beacon: { doing: string, onAir: boolean, enabled: boolean } | null,
 *   collected: { taken: number, lost: number, refused: number } | null,
 *   warnings: string[], waterfall: Waterfall, bands: string[],
 *   modes: { name: string, reported: string }[],
 * }} Status
 * @typedef {{
 *   sequenceNumber: number, frequency: number, mode: string, sNR: number | null, sNRUnreliable: boolean,
 *   flowStartSeconds: number, senderCallsign: string, senderLocator: string, receiverCallsign: string,
 *   receiverLocator: string, antennaInformation: string, distanceKm: number | null,
 *   bearingDeg: number | null, wrongBand: boolean, heardOnce: boolean, replay: boolean, contested: boolean,
 *   recalled: boolean, frames: number,
 * }} Spot
 * @typedef {{ sender: string, receiver: string, mode: string, from: Position, to: Position, heardOnce: boolean }} Path
 * @typedef {{ paths: Path[], cutShort: boolean }} Paths
 * @typedef {{ heard: number, medianDb: number | null, weakestDb: number | null }} Tally
 * @typedef {{ sent: Record<string, number>, receivers: { receiver: string, modes: Record<string, Tally> }[] }} Comparison
 * @typedef {{
 *   start_s: number, mode: string, snr_db: number, freq_hz: number, message: string, contested?: boolean,
 * }} Decoded
 * @typedef {{ spots: Decoded[], notes: string[] }} Upload
 * @typedef {{ error: string }} Failure
 */

// The token arrives in the URL's fragment, which is never sent to a server. It is then removed from the URL.
function token() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given) {
    sessionStorage.setItem("token", given);
    history.replaceState(null, "", location.pathname);
  }
  return sessionStorage.getItem("token");
}

/**
 * @param {string} path
 * @param {Record<string, string>} query
 */
export function address(path, query) {
  return `api/${path}?${new URLSearchParams(query)}`;
}

/**
 * Throws an error with the station's message if the request is refused.
 * @param {string} path
 * @param {Record<string, string>} query
 * @param {RequestInit} options
 */
export async function request(path, query = {}, options = {}) {
  const secret = token();
  /** @type {Record<string, string>} */
  const headers = secret ? { Authorization: `Bearer ${secret}` } : {};
  const response = await fetch(address(path, query), { ...options, headers }).catch(() => {
    throw new Error("the station does not answer");
  });
  if (!response.ok) throw new Error(/** @type {Failure} */ (await response.json()).error);
  return response;
}

/**
 * @param {string} path
 * @param {Record<string, string>} query
 */
export async function get(path, query) {
  return (await request(path, query, { signal: AbortSignal.timeout(10_000) })).json();
}

/** @param {unknown} error */
export function cause(error) {
  return error instanceof Error ? error.message : String(error);
}
