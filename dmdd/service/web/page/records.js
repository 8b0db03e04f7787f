// What has happened so far: events, the life record and the service's own health.

import { $, counted, element, figure, fill, fillFacts, percent, words } from "./dom.js";

const HEAT_MAP_MS = 5000;
const DAY_S = 86400;
const EVENT_LABELS = { warning_cleared: "cleared", guard_lost: "no guard" };

function stamp({ time, clock_set, uptime_s }, now) {
  const date = new Date(time * 1000);
  const when =
    now - time < DAY_S
      ? date.toTimeString().slice(0, 8)
      : date.toLocaleDateString("en", { day: "numeric", month: "short" });
  const node = element("time", "", clock_set ? when : `+${Math.round(uptime_s)} s`);
  node.title = clock_set ? date.toString() : "After boot: the clock was not set";
  return node;
}

export function showEvents({ events, time }) {
  const rows = events.map((event) => {
    const { kind, message, detail } = event;
    const text = element("span", "", message);
    if (detail.reaction_s != null) {
      text.append(element("small", "", `reacted in ${figure(detail.reaction_s * 1000, 2, "ms")}`));
    }
    const row = element("li", "", stamp(event, time), element("b", "", EVENT_LABELS[kind] ?? kind), text);
    row.dataset.kind = kind;
    if (kind === "state") row.dataset.state = detail.state;
    return row;
  });
  fill("events", ...(rows.length ? rows.reverse() : [element("li", "empty", "None yet.")]));
}

function duration(hours) {
  if (hours < 1 / 60) return figure(hours * 3600, 0, "s");
  return hours < 1 ? figure(hours * 60, 0, "min") : figure(hours, hours < 100 ? 1 : 0, "h");
}

function budget({ name, used_hours, limit_hours }) {
  const bar = element("progress", used_hours >= limit_hours ? "bad" : "");
  bar.value = (used_hours / limit_hours).toFixed(3);
  const used = `${duration(used_hours)} of ${duration(limit_hours)}`;
  return element("label", "", `${words(name)} °C`, bar, element("span", "", used));
}

export function showLife(life) {
  if (!life) {
    fillFacts("life", [["Totals", "not known", "warn"]]);
    fill("budgets");
    return;
  }
  const faults = Object.values(life.faults).reduce((sum, count) => sum + count, 0);
  const facts = [["Operating", duration(life.operating_hours)], ["Starts", life.starts], ["Faults", faults]];
  const hottest = life.extremes_celsius.array?.max;
  if (hottest != null) facts.push(["Hottest", figure(hottest, 1, "°C")]);
  if (life.duty) facts.push(["Mean duty", percent(life.duty.mean)], ["Highest", percent(life.duty.max)]);
  fillFacts("life", facts);
  fill("budgets", ...life.budgets.map(budget));
}

let heatMapDueMs = 0;

// The old picture stays until the new one has loaded.
export function showHeatMap({ life, report }) {
  const why = report.frames ? "no frame has been counted yet" : "the board file has no [frames]";
  fill("no-heat-map", `No map: ${why}.`);
  if (!life?.duty || document.hidden || performance.now() < heatMapDueMs) return;
  heatMapDueMs = performance.now() + HEAT_MAP_MS;
  const picture = $("heat-map").firstChild;
  picture.onload = picture.onerror = ({ type }) => {
    $("heat-map").hidden = type === "error";
    $("no-heat-map").hidden = type === "load";
  };
  picture.src = `duty.png?${Date.now()}`;
}

export function showHealth({ report: { service, counters, conditions }, broker }) {
  const link = service.mqtt_connected ? "connected" : (broker?.problem ?? "connecting");
  const facts = [
    broker
      ? ["Broker", `${broker.url} · ${link}`, service.mqtt_connected ? "" : "warn"]
      : ["Broker", "none configured"],
  ];
  if (service.outbox) {
    const { waiting, dropped } = service.outbox;
    const both = ({ events, telemetry }) =>
      events + telemetry ? `${counted(events, "event")}, ${counted(telemetry, "report")}` : "nothing";
    const mood = dropped.events + dropped.telemetry ? "warn" : "";
    facts.push(["Waiting to be sent", both(waiting)], ["Dropped", both(dropped), mood]);
  }
  for (const [name, met] of Object.entries(conditions ?? {})) {
    facts.push([words(name), met == null ? "no reading" : met ? "met" : "not met", met ? "" : "warn"]);
  }
  if (counters) {
    const errors = Object.values(counters.read_errors).reduce((sum, count) => sum + count, 0);
    facts.push(["Read errors", errors], ["Glitches", counters.glitches]);
  }
  fillFacts("health", [...facts, ["Version", service.version]]);
}
