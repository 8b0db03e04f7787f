// The temperature plot. `history` is [age in seconds, °C or null], oldest first.

import { $, figure, signed } from "./dom.js";

export const FROSTY_CELSIUS = 20; // this near the cold park, it is the limit to watch
const MARGIN = { left: 32, right: 8, top: 16, bottom: 22 };
const SPANS_S = [[30, 10], [60, 15], [120, 30], [300, 60], [600, 120]]; // and their ticks
const LONGEST_STEP_S = 3;
const REACH_PX = 20;

let pointerX = null;

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

const label = (x, y, anchor, text) => shape("text", { x, y, "text-anchor": anchor }, text);
const ago = (ageS) => (ageS ? `−${ageS % 60 ? `${ageS} s` : `${ageS / 60} min`}` : "now");

// [class, name, limit, the zone's other edge]. The cold one shows when the array is near it.
function zones(limits, readings) {
  if (!limits) return [];
  const { min, max } = limits.park_celsius;
  const hot = [["park", "hot park", max, Infinity], ["derate", "derate", limits.derate_celsius, max]];
  const frosty = readings.some((celsius) => celsius < min + FROSTY_CELSIUS);
  return frosty ? [...hot, ["park", "cold park", min, -Infinity]] : hot;
}

// The pen lifts over a missing reading: a gap must not look like a steady temperature.
function strokes(history) {
  const all = [];
  let lastAgeS = Infinity;
  for (const [ageS, celsius] of history) {
    if (celsius !== null) {
      if (lastAgeS - ageS > LONGEST_STEP_S) all.push([]);
      all.at(-1).push([ageS, celsius]);
    }
    lastAgeS = celsius === null ? Infinity : ageS;
  }
  return all;
}

function axes(svg, shown, oldestS) {
  const [coldest, hottest] = [Math.min(...shown) - 2, Math.max(...shown) + 5];
  const step = [5, 10, 20, 25].find((celsius) => (hottest - coldest) / celsius <= 7) ?? 50;
  const [low, high] = [Math.floor(coldest / step) * step, Math.ceil(hottest / step) * step];
  const [spanS, tickS] = SPANS_S.find(([s]) => s >= oldestS) ?? SPANS_S.at(-1);
  const { width, height } = svg.getBoundingClientRect();
  const { left, top } = MARGIN;
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const x = (ageS) => right - (Math.min(ageS, spanS) / spanS) * (right - left);
  const y = (celsius) =>
    bottom - Math.max(0, Math.min(1, (celsius - low) / (high - low))) * (bottom - top);
  const rule = (celsius) => shape("line", { x1: left, x2: right, y1: y(celsius), y2: y(celsius) });

  const grid = shape("g", { class: "grid" });
  for (let celsius = low; celsius <= high; celsius += step) {
    grid.append(rule(celsius), label(left - 7, y(celsius) + 4, "end", signed(celsius)));
  }
  for (let ageS = 0; ageS <= spanS; ageS += tickS) {
    grid.append(label(x(ageS), height - 4, ageS ? "middle" : "end", ago(ageS)));
  }
  return { x, y, rule, grid, spanS, left, right, top, bottom };
}

export function showPlot({ history, events, time, report }) {
  const svg = $("plot");
  const readings = history.map(([, celsius]) => celsius).filter((celsius) => celsius !== null);
  const limits = zones(report.limits, readings);
  const shown = [...readings, ...limits.map(([, , celsius]) => celsius)];
  if (!shown.length) return svg.replaceChildren(label("50%", "50%", "middle", "No readings."));
  const { x, y, rule, grid, spanS, left, right, top, bottom } = axes(svg, shown, history[0]?.[0] ?? 0);
  const inward = (atX) => (atX > (left + right) / 2 ? "end" : "start");

  const parts = [grid];
  for (const [kind, name, celsius, edge] of limits) {
    const [from, to] = [y(celsius), y(edge)].sort((a, b) => a - b);
    const zone = shape("rect", { x: left, y: from, width: right - left, height: to - from });
    const shift = kind === "derate" ? 13 : -4; // under its line, clear of the hot park's
    const text = label(left + 6, y(celsius) + shift, "start", `${name} ${figure(celsius, 0, "°C")}`);
    parts.push(shape("g", { class: `zone ${kind}` }, zone, rule(celsius), text));
  }
  for (const stroke of strokes(history)) {
    const line = `M${stroke.map(([ageS, celsius]) => `${x(ageS)},${y(celsius)}`).join("L")}h0`;
    parts.push(
      shape("path", { class: "under", d: `${line}V${bottom}H${x(stroke[0][0])}z` }),
      shape("path", { class: "trace", d: line }),
    );
  }
  const faults = events.filter((event) => event.kind === "fault" && time - event.time < spanS);
  for (const event of faults) {
    const at = x(Math.max(0, time - event.time));
    const mark = shape("g", { class: "fault" }, shape("line", { x1: at, x2: at, y1: top, y2: bottom }));
    if (event === faults.at(-1)) mark.append(label(at, top - 5, inward(at), event.detail.fault.name));
    parts.push(mark);
  }
  if (report.array_celsius != null && history.at(-1)?.[1] != null) {
    const [ageS, celsius] = history.at(-1);
    parts.push(shape("circle", { cx: x(ageS), cy: y(celsius), r: 4 }));
  }
  const readout = shape("g", { class: "readout" });
  svg.replaceChildren(...parts, readout);

  const pointAt = (offsetX) => {
    pointerX = offsetX;
    const distance = ([ageS]) => Math.abs(x(ageS) - offsetX);
    const [nearest] = strokes(history).flat().sort((a, b) => distance(a) - distance(b));
    if (offsetX === null || !nearest || distance(nearest) > REACH_PX) return readout.replaceChildren();
    const [cx, cy] = [x(nearest[0]), y(nearest[1])];
    const text = label(cx, cy - 10, inward(cx), figure(nearest[1], 1, "°C"));
    readout.replaceChildren(shape("circle", { cx, cy, r: 4 }), text);
  };
  svg.onpointermove = ({ clientX }) => pointAt(clientX - svg.getBoundingClientRect().left);
  svg.onpointerleave = () => pointAt(null);
  pointAt(pointerX);
}
