// What every part of the page shares. Names reach the page only as text nodes.
"use strict";

const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("data").textContent);
const ALL = -1;
const INK = "#17222c", SOFT_INK = "#55636f", FAINT_INK = "#dce2e7";
const NOT_COMPARED = "The old mosaic has no counterpart of this year or sector.";

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(byId("sankey").namespaceURI, tag), attributes, children);
const keyEntry = ({ name, colour }) =>
  html("span", { class: "whole" }, html("i", { class: "swatch", style: `background:${colour}` }), name);

function button(text, onclick, attributes = {}) {
  return Object.assign(html("button", { type: "button", class: "button", ...attributes }, text), { onclick });
}

// `options` are pairs of a value and its text.
function offer(select, options, value) {
  select.replaceChildren(...options.map(([own, text]) => html("option", { value: own }, text)));
  select.value = value;
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
const totalKg = (rows) => sum(rows.map((row) => row.kg));
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const distinct = (values) => [...new Set(values)];

function grouped(rows, keyOf) {
  const groups = new Map();
  for (const row of rows) {
    const key = keyOf(row);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(row);
  }
  return groups;
}

// The rows of one of a sheet's tables, which are stored by column.
function rowsIn(sheet, name) {
  const columns = Object.entries(sheet.tables[name]);
  return columns[0][1].map((_, row) =>
    Object.fromEntries(columns.map(([column, values]) => [column, values[row]])));
}

// A place is a country or a region. Places, sectors and sources are positions in DATA's lists.
const countryOf = (place) => DATA.places[place].country;
function placeName(place) {
  const { name, country } = DATA.places[place];
  return country === place ? name : `${name}, ${DATA.places[country].name}`;
}
