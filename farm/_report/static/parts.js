// Elements and figures that every page uses. Strings only ever become text nodes, so a file's name is never markup.
"use strict";

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (name === "style") Object.entries(value).forEach((entry) => node.style.setProperty(...entry));
    else if (value != null && value !== false) node.setAttribute(name, value);
  }
  for (const child of children.flat(2)) if (child) node.append(child);
  return node;
}

const el = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const number = (value, decimals = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
const percent = (share) => `${100 * share}%`;
const total = (items, value) => items.reduce((sum, item) => sum + (value(item) ?? 0), 0);

function scaled(value, units) {
  let step = 0;
  for (; Math.abs(value) >= 999.95 && step < units.length - 1; step++) value /= 1000;
  return `${number(value, step ? 1 : 0)} ${units[step]}`;
}
const bytes = (value) => scaled(value, ["B", "kB", "MB", "GB", "TB"]);
const rate = (value) => scaled(value, ["b/s", "kb/s", "Mb/s", "Gb/s"]);

function clock(seconds, decimals = 0) {
  const unit = 10 ** decimals, ticks = Math.round(seconds * unit), minutes = Math.floor(ticks / unit / 60);
  const rest = ((ticks % (60 * unit)) / unit).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0");
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${number(Math.floor(minutes / 60))}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

// A file from the first release has warnings without a severity.
function stateOf(file) {
  const severity = file.severity ?? (file.warnings.length ? "warning" : "info");
  return file.status === "done" && severity !== "info" ? severity : file.status;
}
const badge = (state) => el("span", { class: `badge ${state}` }, state);
const shapeOf = (file) => (Math.abs(file.rotation % 180) === 90 ? 1 / file.aspect : file.aspect);
const linkTo = (file) => el("a", { class: "name", href: `#${file.id}` }, file.source);

const tile = (label, value, note) =>
  el("div", { class: "tile" }, el("span", {}, label), el("strong", {}, value), el("span", {}, note));

const card = (id, title, extra, ...body) =>
  el("section", { class: "card", id }, el("div", { class: "heading" }, el("h2", {}, title), extra), ...body);

const legend = (entries) =>
  el("div", { class: "legend" }, entries.map(([kind, label]) => el("span", {}, el("i", { class: kind }), label)));
