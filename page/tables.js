// The tables of spots, of modes compared, and of what a recording held.

import { byId, clock, make, modeLabel } from "./dom.js";

/** @typedef {import("./api.js").Spot} Spot */

/** What each table last showed. @type {Map<string, string>} */
const shown = new Map();

/**
 * Redraws a table only if its content has changed, and then keeps the keyboard focus in place.
 * @template T
 * @param {string} id
 * @param {T[]} items
 * @param {[Node | string, string, (item: T) => Node | string][]} columns each title, class and cell
 */
export function fill(id, items, columns) {
  const [table, content] = [byId(id), JSON.stringify([items, columns.length])];
  if (shown.get(id) === content) return;
  shown.set(id, content);
  const focused = table.contains(document.activeElement) ? document.activeElement?.id : "";
  const head = make("tr", "", ...columns.map(([title, kind]) => make("th", kind, title)));
  const rows = items.map((item) =>
    make("tr", "", ...columns.map(([, kind, cell]) => make("td", kind, cell(item)))),
  );
  table.replaceChildren(...(items.length ? [make("thead", "", head), make("tbody", "", ...rows)] : []));
  if (focused) (document.getElementById(focused) ?? table.parentElement)?.focus({ preventScroll: true });
}

/** @param {Spot} spot */
function sender(spot) {
  const button = make("button", "call", spot.senderCallsign);
  button.id = `spot-${spot.sequenceNumber}`;
  // The arrow keys move among these, so that Tab need not pass every one.
  button.tabIndex = -1;
  return button;
}

/** @param {Spot} spot */
function flags(spot) {
  const all = [
    spot.contested && "contested",
    spot.recalled && "recalled",
    spot.frames > 1 && `${spot.frames} frames added`,
    spot.wrongBand && "wrong band",
    spot.heardOnce && "heard once",
    spot.replay && "replay",
  ];
  return all.filter(Boolean).join(", ");
}

/** @param {Spot[]} spots */
export function showSpots(spots) {
  fill("spots", spots, [
    ["UTC", "", (spot) => clock(spot.flowStartSeconds)],
    ["Sender", "", sender],
    ["Locator", "minor", (spot) => spot.senderLocator],
    ["Heard by", "", (spot) => spot.receiverCallsign],
    ["SNR", "number", (spot) => `${spot.sNR ?? ""}${spot.sNRUnreliable ? "?" : ""}`],
    ["Mode", "", (spot) => modeLabel(spot.mode)],
    ["MHz", "number", (spot) => (spot.frequency / 1e6).toFixed(6)],
    ["km", "number", (spot) => String(spot.distanceKm ?? "")],
    ["Bearing", "number", (spot) => (spot.bearingDeg === null ? "" : `${spot.bearingDeg}°`)],
    ["Antenna", "minor", (spot) => spot.antennaInformation],
    ["Doubts", "flags", flags],
  ]);
}

/** @param {(call: string) => void} choose is given the sender that is picked */
export function startSpots(choose) {
  const table = byId("spots");
  table.addEventListener("click", ({ target }) => {
    if (target instanceof HTMLButtonElement) choose(target.textContent ?? "");
  });
  table.parentElement?.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    const buttons = [...table.querySelectorAll("button")];
    buttons[buttons.findIndex((button) => button === document.activeElement) + step]?.focus();
    event.preventDefault();
  });
}

/** @param {import("./api.js").Comparison} comparison */
export function showComparison({ sent, receivers }) {
  const modes = [...new Set([...Object.keys(sent), ...receivers.flatMap((row) => Object.keys(row.modes))])];
  const rows = receivers.map((row) => ({ ...row, sent }));
  /** @typedef {(typeof rows)[number]} Row */
  /** @type {(mode: string) => [Node | string, string, (row: Row) => string][]} */
  const columns = (mode) => [
    [
      modeLabel(mode),
      "number",
      (row) => `${row.modes[mode]?.heard ?? 0}${sent[mode] ? ` of ${sent[mode]}` : ""}`,
    ],
    ["median", "number", (row) => String(row.modes[mode]?.medianDb ?? "")],
    ["weakest", "number minor", (row) => String(row.modes[mode]?.weakestDb ?? "")],
  ];
  fill("compare", rows, [
    ["Heard by", "", (row) => row.receiver],
    ...modes.sort().reverse().flatMap(columns),
  ]);
}
