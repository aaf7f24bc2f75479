"use strict";
// Titles, ids and run names are other people's text: they only ever become text nodes.

const MOST_MATCHES = 12;
const MOST_MOVERS = 10;
const KINDS = { policy: "planned", audit: "audited" };

const data = JSON.parse(document.getElementById("data").textContent);
const runs = data.runs;
const items = unpack(data.items, "Items");
const groups = unpack(data.groups, "Groups");
const everything = [...items, ...groups];

// Return an entry for each item or group. Its exposure is null in a run that lacks it.
function unpack({ ids, titles, exposure }, heading) {
  const text = atob(exposure);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const numbers = new DataView(bytes.buffer);
  return ids.map((id, column) => {
    const label = heading === "Groups" ? `Group ${id}` : titles[column] ? `${titles[column]} (${id})` : id;
    const at = (run) => {
      const value = numbers.getFloat32(4 * (run * ids.length + column), true);
      return Number.isNaN(value) ? null : value;
    };
    return { id, label, at, names: [id, titles[column] || "", label].map(folded) };
  });
}

function folded(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
}

const number = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 }).format;
const moment = new Intl.DateTimeFormat("sv", { dateStyle: "short", timeStyle: "short" }); // 2025-03-01 14:05
const percent = (value) => `${number(100 * value)}%`;
const shown = (value, format) => (value === null ? "–" : format(value));
const when = (run) => moment.format(run.time);
const runLabel = (run, index) => `${index + 1}. ${run.name}`;
const byId = (id) => document.getElementById(id);

function element(tag, attributes, ...children) {
  const drawn = ["svg", "line", "path", "circle", "text", "title"].includes(tag);
  const space = drawn ? byId("canvas").namespaceURI : document.body.namespaceURI;
  const node = document.createElementNS(space, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function table(headings, rows) {
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  const body = element("tbody", {}, ...rows.map((cells) => row("td", cells)));
  return element("table", {}, element("thead", {}, row("th", headings)), body);
}

function panel(heading, ...content) {
  return element("div", {}, element("h3", {}, heading), ...content);
}

// Return round values from 0 to at least `largest`.
function ticks(largest) {
  const power = 10 ** Math.floor(Math.log10((largest || 1) / 4));
  const step = [1, 2, 2.5, 5, 10].map((m) => m * power).find((s) => 4 * s >= (largest || 1) * 0.999999);
  return Array.from({ length: Math.ceil((largest || 1) / step - 1e-6) + 1 }, (_, i) => i * step);
}

// Draw one value for each run, as a line for each kind of run.
function chart(name, values, format, width = 340, height = 170) {
  const [left, right, top, bottom] = [54, width - 12, 10, height - 34];
  const levels = ticks(Math.max(0, ...values));
  const x = (run) => left + ((right - left) * (run + 0.5)) / runs.length;
  const y = (value) => bottom - ((bottom - top) * value) / levels.at(-1);
  const label = (text, at, anchor) => element("text", { ...at, "text-anchor": anchor }, text);
  const svg = element("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": name });
  for (const level of levels) {
    svg.append(element("line", { x1: left, x2: right, y1: y(level), y2: y(level) }));
    svg.append(label(format(level), { x: left - 6, y: y(level) + 4 }, "end"));
  }
  for (let run = 0; run < runs.length; run += Math.ceil(runs.length / 10)) {
    svg.append(label(run + 1, { x: x(run), y: bottom + 15 }, "middle"));
  }
  svg.append(label(when(runs[0]), { x: left, y: height - 4 }, "start"));
  svg.append(label(when(runs.at(-1)), { x: right, y: height - 4 }, "end"));
  for (const kind of Object.keys(KINDS)) {
    const own = [...runs.keys()].filter((run) => runs[run].kind === kind);
    // A run with no value breaks the line.
    const steps = own.map((run, i) =>
      values[run] === null ? "" : `${i && values[own[i - 1]] !== null ? "L" : "M"}${x(run)} ${y(values[run])}`,
    );
    svg.append(element("path", { class: kind, d: steps.join("") }));
    for (const run of own.filter((run) => values[run] !== null)) {
      const tip = element("title", {}, `${runLabel(runs[run], run)}: ${format(values[run])} ${KINDS[kind]}`);
      const r = runs.length > 30 ? 2 : 3.5;
      svg.append(element("circle", { class: kind, cx: x(run), cy: y(values[run]), r }, tip));
    }
  }
  return svg;
}

const FIGURES = [
  ["delta", "δ", "δ, the limit between items", number],
  ["floor", "Floor", "The floor, in fair shares", number],
  ["worstShare", "Worst share", "The worst item's share, in fair shares", number],
  ["revenue", "Revenue", "Revenue per impression", number],
  ["coverage", "Coverage", "Coverage: the share of items shown", percent],
].filter(([key]) => runs.some((run) => run[key] !== null));

function drawRuns() {
  for (const [key, , heading, format] of FIGURES) {
    byId("trends").append(panel(heading, chart(heading, runs.map((run) => run[key]), format)));
  }
  const rows = runs.map((run, index) => [
    ...[runLabel(run, index), run.id.slice(0, 8), when(run), KINDS[run.kind], run.items.toLocaleString("en")],
    ...FIGURES.map(([key, , , format]) => shown(run[key], format)),
  ]);
  const headings = ["Run", "Id", "Recorded", "Figures", "Items", ...FIGURES.map((figure) => figure[1])];
  byId("runs").append(table(headings, rows.reverse()));
}

function choose(entry) {
  const values = runs.map((_, run) => entry.at(run));
  const rows = runs.map((run, i) => [runLabel(run, i), when(run), KINDS[run.kind], shown(values[i], percent)]);
  const figures = table(["Run", "Recorded", "Figures", "Exposure"], rows.reverse());
  byId("chosen").replaceChildren(
    panel(entry.label, chart(`Exposure of ${entry.label}`, values, percent, 500, 240)),
    panel("Its exposure in each run", element("div", { class: "scroll" }, figures)),
  );
}

function link(entry) {
  const button = element("button", { type: "button", dir: "auto" }, entry.label);
  button.addEventListener("click", () => {
    choose(entry);
    byId("chosen").scrollIntoView({ block: "nearest" });
  });
  return button;
}

function search() {
  const typed = byId("search").value.trim();
  if (!typed) return byId("matches").replaceChildren();
  const query = folded(typed);
  const rank = (entry) => (entry.id === typed ? 0 : entry.names.includes(query) ? 1 : 2);
  const found = everything.filter((entry) => entry.names[2].includes(query));
  found.sort((a, b) => rank(a) - rank(b));
  const more = found.length - MOST_MATCHES;
  const note = more > 0 ? `and ${more.toLocaleString("en")} more` : found.length ? "" : "Nothing matches.";
  byId("matches").replaceChildren(...found.slice(0, MOST_MATCHES).map(link), note);
  if (found.length) choose(found[0]);
  else byId("chosen").replaceChildren();
}

// Draw the largest changes between two runs, and return the entry that changed most.
function drawMovers() {
  const [before, after] = ["before", "after"].map((id) => Number(byId(id).value));
  const change = (entry) => (entry.at(after) ?? 0) - (entry.at(before) ?? 0);
  const points = (value) => `${value > 0 ? "+" : "−"}${number(100 * Math.abs(value))}`;
  byId("movers").replaceChildren();
  for (const [noun, entries] of [["Items", items], ["Groups", groups]]) {
    if (!entries.length) continue;
    for (const [verb, sign] of [["gained", 1], ["lost", -1]]) {
      const moved = entries.map((entry) => [entry, sign * change(entry)]).filter(([, size]) => size > 1e-7);
      const rows = moved
        .sort((a, b) => b[1] - a[1])
        .slice(0, MOST_MOVERS)
        .map(([entry]) => [
          link(entry), shown(entry.at(before), percent), shown(entry.at(after), percent), points(change(entry)),
        ]);
      const content = rows.length ? table(["", "Before", "After", "Points"], rows) : element("p", {}, "None.");
      byId("movers").append(panel(`${noun} that ${verb} most`, content));
    }
  }
  return items.reduce((most, entry) => (Math.abs(change(entry)) > Math.abs(change(most)) ? entry : most));
}

function start() {
  drawRuns();
  // Like is compared with like: the first plan with the last, unless there are not two.
  const plans = [...runs.keys()].filter((run) => runs[run].kind === "policy");
  const ends = plans.length > 1 ? plans : [...runs.keys()];
  for (const [id, chosen] of [["before", ends[0]], ["after", ends.at(-1)]]) {
    const option = (run, i) => element("option", { value: i }, `${runLabel(run, i)} (${KINDS[run.kind]})`);
    byId(id).append(...runs.map(option));
    byId(id).value = chosen;
    byId(id).addEventListener("change", drawMovers);
  }
  byId("search").addEventListener("input", search);
  choose(drawMovers());
}

start();
