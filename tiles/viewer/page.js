// The atlas's data, and the helpers that every page is built with.

const byId = (id) => document.getElementById(id);
const atlas = JSON.parse(byId("atlas").textContent);
const MONTHS = atlas.language.months;
const isRightToLeft = document.dir === "rtl";

// A message in the page's language, with its {placeholders} filled. Write it as one plain string.
const _ = (message, values = {}) =>
  (atlas.language.messages[message] ?? message).replace(/\{(\w+)\}/g, (field, name) => values[name]);

// Figures such as 1,234.5 with the language's marks.
const localNumbers = (figures) => String(figures).replace(/[,.]/g, (mark) => atlas.language.marks[mark]);

// Among Arabic, Latin numbers and units stay whole, by the rule of publish/translation.py.
const LETTER = "0-9A-Za-zÀ-ɏ°";
const INNER = `(?:[${LETTER} .,/_'’²³′%×±=+–−-]|:(?! ))`;
const BRACKETS = `\\(${INNER}*\\)`;
const LATIN_RUN = new RegExp(
  `(?:[-+−±≤≥<>] ?)?[${LETTER}](?:(?:${INNER}|${BRACKETS})*(?:[${LETTER}²³′%]|${BRACKETS}))?`, "g");

function directed(text) {
  if (!isRightToLeft || typeof text !== "string" || /[\u2066\u2067]/.test(text)) return text;
  if (/[\u0600-\u06ff]/.test(text)) return `\u2067${text.replace(LATIN_RUN, "\u2066$&\u2069")}\u2069`;
  return /\w/.test(text) ? text.replace(/\S(.*\S)?/, "\u2066$&\u2069") : text;
}

// Children that are strings become text nodes, so users' names are never read as HTML.
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter((child) => child || child === 0).map(directed));
  return node;
}

const element = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

const drawing = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const show = (node, ...children) => node.replaceChildren(...element("div", {}, children).childNodes);

// Keeps a right-to-left name from reordering the text around it.
const isolated = (text) => element("bdi", isRightToLeft ? { dir: "rtl" } : {}, String(text ?? ""));

const swatch = (colour, shape = "") =>
  element("i", { class: `swatch ${shape}`, style: `background:${colour}` });

// `ticks` name the colours' edges, and `labels` the colours themselves. An open end is pointed.
const colourRamp = (colours, ticks, labels, [below, above] = []) => [
  element("div", { class: `ramp${below ? " open-below" : ""}${above ? " open-above" : ""}` },
    colours.map((colour, at) => element("i", { style: `background:${colour}`, title: labels[at] ?? "" }))),
  element("div", { class: "ticks" }, ticks.map((tick, at) =>
    tick && element("span", { style: `inset-inline-start:${(100 * at) / colours.length}%` }, tick))),
];

const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

const numberFormats = [];

function formatted(value, decimals) {
  if (!Number.isFinite(value)) return "–";
  const digits = Math.min(decimals, 20);
  numberFormats[digits] ??= new Intl.NumberFormat("en-US", {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
  });
  return localNumbers(numberFormats[digits].format(value));
}

function showPage(id) {
  for (const button of document.querySelectorAll("nav button")) {
    button.setAttribute("aria-pressed", button.dataset.page === id);
    byId(button.dataset.page).hidden = button.dataset.page !== id;
  }
}
