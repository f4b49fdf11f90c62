// Building the page. Text only ever becomes a text node, so nothing that others send can be markup.

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} [kind]
 * @returns {T}
 */
export function byId(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof (kind ?? HTMLElement))) throw new Error(`the page has no ${id}`);
  return /** @type {T} */ (found);
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {string} className
 * @param {(Node | string)[]} children
 */
export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

/**
 * Sets an element's text only if it has changed, since a screen reader would read it out again.
 * @param {string} id
 * @param {string} text
 */
export function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/**
 * @param {string} form
 * @param {string} name
 */
export function field(form, name) {
  return /** @type {HTMLInputElement} */ (byId(form, HTMLFormElement).elements.namedItem(name));
}

/**
 * Adds the values that a list lacks, and leaves its choice as it is.
 * @param {HTMLElement} list
 * @param {Iterable<string>} values
 */
export function offer(list, values) {
  const known = new Set([...list.querySelectorAll("option")].map((option) => option.value));
  for (const value of new Set(values)) {
    if (!known.has(value)) list.append(new Option(value, value));
  }
}

// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS = new Map([
  ["WSPR", "#56b4e9"],
  ["BBC-MFSK2", "#e69f00"],
  ["BBC-MFSK", "#f0e442"],
  ["BBC-QRS", "#1fc497"],
  ["BBC-CW", "#cc79a7"],
  ["BBC-CLASSIC", "#d55e00"],
]);

/** @param {string} mode as it is reported */
export function colour(mode) {
  return COLOURS.get(mode) ?? "#b4bfcc";
}

/** @param {string} mode */
export function modeLabel(mode) {
  const dot = make("span", "dot");
  dot.style.background = colour(mode);
  return make("span", "", dot, mode);
}

/**
 * The hours and minutes, after the date if that is not today's.
 * @param {number} seconds since 1970
 */
export function clock(seconds) {
  const text = new Date(seconds * 1000).toISOString();
  const isToday = new Date().toISOString().startsWith(text.slice(0, 10));
  return text.slice(isToday ? 11 : 0, 16).replace("T", " ");
}

export const INK = { text: "#e4eaf1", quiet: "#9aa9ba", line: "#2b3745", back: "#0e141b" };

/**
 * A cleared canvas that is sharp on any screen, and is drawn on in CSS pixels.
 * @param {string} id
 */
export function surface(id) {
  const canvas = byId(id, HTMLCanvasElement);
  const [width, height, scale] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
  [canvas.width, canvas.height] = [width * scale, height * scale];
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.scale(scale, scale);
  pen.font = "12px system-ui, sans-serif";
  pen.lineJoin = "round";
  pen.textBaseline = "middle";
  return { pen, width, height };
}

/**
 * Returns a function that draws outlined labels, and skips any that would cover another.
 * @param {CanvasRenderingContext2D} pen
 * @param {number} width
 */
export function labeller(pen, width) {
  /** @type {{ x: number, y: number, half: number }[]} */
  const placed = [];
  /** @type {(text: string, centre: number, heights: number[], fill: string) => void} */
  return (text, centre, heights, fill) => {
    const half = pen.measureText(text).width / 2 + 2;
    const x = Math.min(Math.max(centre, half), width - half);
    const y = heights.find((y) =>
      placed.every((old) => Math.abs(old.x - x) > old.half + half || Math.abs(old.y - y) > 12),
    );
    if (y === undefined) return;
    placed.push({ x, y, half });
    [pen.textAlign, pen.strokeStyle, pen.lineWidth, pen.fillStyle] = ["center", INK.back, 3, fill];
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  };
}

/**
 * Multiples of the least of `steps` that gives at most `most` of them.
 * @param {number} low
 * @param {number} high
 * @param {number} most
 * @param {number[]} steps
 */
export function ticks(low, high, most, steps) {
  const step = steps.find((step) => (high - low) / step <= most) ?? (high - low) / most;
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}
