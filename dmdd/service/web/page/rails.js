// Each rail as a needle on its band of limits.

import { element, figure, fill, signed } from "./dom.js";

const BAND_PERCENT = [18, 82]; // where the limits sit on a gauge
const OFF_SHARE = 0.1; // of the limit nearer to zero

function gauge(band, volts, extremes) {
  const [from, to] = BAND_PERCENT;
  const at = (v) =>
    Math.max(1, Math.min(99, from + ((v - band.min) / (band.max - band.min)) * (to - from)));
  const place = (node, low, high) => {
    node.style.left = `${at(low).toFixed(1)}%`;
    if (high !== undefined) node.style.width = `${(at(high) - at(low)).toFixed(1)}%`;
    return node;
  };
  const parts = [element("i", "track"), place(element("i", "band"), band.min, band.max)];
  for (const limit of [band.min, band.max]) parts.push(place(element("span", "", signed(limit)), limit));
  if (extremes) parts.push(place(element("i", "spread"), extremes.min, extremes.max));
  if (volts !== undefined) parts.push(place(element("i", "needle"), volts));
  return element("div", "gauge", ...parts);
}

// A class and a remark. A rail that is down while parked is as it should be.
function judge(name, band, { rails, state, fault }) {
  const volts = rails[name];
  const needed = state === "running" || state === "derated";
  if (fault?.signal === name) {
    return ["outside", fault.value == null ? "the cause" : `tripped at ${figure(fault.value, 2, "V")}`];
  }
  if (volts === undefined) return [needed ? "outside" : "off", "no reading"];
  const spare = Math.min(volts - band.min, band.max - volts);
  if (spare >= 0) return ["", `${figure(spare * 1000, 0, "mV")} to spare`];
  if (needed) return ["outside", "out of range"];
  const off = Math.abs(volts) < OFF_SHARE * Math.min(Math.abs(band.min), Math.abs(band.max));
  return ["off", off ? "off" : "not up"];
}

function row(name, [mood, remark], middle, volts) {
  const reading = element("div", "reading", element("b", "", figure(volts, 3, "V")), remark);
  const node = element("div", `rail ${mood}`, element("h3", "", name), middle, reading);
  node.dataset.rail = name;
  return node;
}

export function showRails(report) {
  if (!report.limits) return fill("rails", element("p", "empty", "No readings."));
  const watched = Object.entries(report.limits.rail_volts)
    .filter(([name]) => !report.unwatched_rails.includes(name))
    .map(([name, band]) => {
      const volts = report.rails[name];
      const middle = gauge(band, volts, report.rail_extremes[name]);
      return row(name, judge(name, band, report), middle, volts);
    });
  const unwatched = report.unwatched_rails.map((name) =>
    row(name, ["off", "not watched"], element("div", "gauge", element("i", "track"))),
  );
  fill("rails", ...watched, ...unwatched);
}
