// Decoding a recording, and making a frame.

import { cause, request } from "./api.js";
import { byId, field, make, say } from "./dom.js";
import { fill } from "./tables.js";

const MOST_BYTES = 200e6;

/** @param {import("./api.js").Decoded[]} spots */
function showDecoded(spots) {
  fill("decoded", spots, [
    ["Message", "", (spot) => `${spot.message}${spot.contested ? " (contested)" : ""}`],
    ["Mode", "", (spot) => spot.mode],
    ["SNR", "number", (spot) => spot.snr_db.toFixed(0)],
    ["Hz", "number", (spot) => spot.freq_hz.toFixed(1)],
    ["Start, s", "number", (spot) => spot.start_s.toFixed(1)],
  ]);
}

/** @param {File | undefined} file */
async function decode(file) {
  if (!file) return;
  showDecoded([]);
  say("decode-notes", `Decoding ${file.name}…`);
  try {
    if (file.size > MOST_BYTES) throw new Error("it is over 200 MB: give it to bbc decode");
    const response = await request("decode", { name: file.name }, { method: "POST", body: file });
    const { spots, notes } = /** @type {import("./api.js").Upload} */ (await response.json());
    showDecoded(spots);
    const count = `${spots.length} frame${spots.length === 1 ? "" : "s"}`;
    say("decode-notes", [`${file.name}: ${count}, not stored or reported.`, ...notes].join("\n"));
  } catch (error) {
    say("decode-notes", `Cannot decode it: ${cause(error)}`);
  }
}

/** @param {SubmitEvent} event */
async function encode(event) {
  event.preventDefault();
  const query = Object.fromEntries(new FormData(byId("encode", HTMLFormElement)));
  try {
    const response = await request("encode", /** @type {Record<string, string>} */ (query));
    const link = make("a", "");
    link.href = URL.createObjectURL(await response.blob());
    link.download = `${field("encode", "mode").value}.${field("encode", "format").value}`;
    link.click();
    URL.revokeObjectURL(link.href);
    say("encode-notes", [`Made ${link.download}.`, response.headers.get("bbc-note") ?? ""].join("\n"));
  } catch (error) {
    say("encode-notes", `Cannot make it: ${cause(error)}`);
  }
}

export function startTools() {
  const chooser = byId("file", HTMLInputElement);
  chooser.addEventListener("change", async () => {
    await decode(chooser.files?.[0]);
    chooser.value = "";
  });
  // A file may be dropped anywhere. Otherwise a drop outside the box would make the browser open the file.
  for (const kind of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
    document.addEventListener(kind, (event) => {
      event.preventDefault();
      byId("drop").classList.toggle("dragging", kind === "dragover");
      if (kind !== "drop" || !event.dataTransfer?.files.length) return;
      byId("decode-title").focus();
      decode(event.dataTransfer.files[0]);
    });
  }
  byId("encode").addEventListener("submit", encode);
}
