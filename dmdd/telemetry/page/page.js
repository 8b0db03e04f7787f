// Draws status.json once a second. Text only ever goes into the page as text, never as markup.

import { drawPlot } from "./plot.js";

const POLL_MS = 1000;
const STALE_MS = 3000;
const HEAT_MAP_MS = 10000;
const BAND_PERCENT = [20, 80]; // where a rail's limits sit on its gauge
const HOLDS = {
  requested: "Parked on request.",
  suspend: "Parked for suspend.",
  hot: "The array is too hot.",
  cold: "The array is too cold.",
  waiting: "Waiting for the first readings.",
  resting: "Letting the power-down finish.",
  stopping: "The guard is stopping.",
};
const CAUSES = {
  starting: "Waiting for the rails to come up.",
  running: "The watched rails and the array are within their limits.",
  derated: "The array is near its hot limit.",
};
const EVENT_LABELS = { warning_cleared: "cleared", guard_lost: "no guard" };

const $ = (id) => document.getElementById(id);
const figure = (value, digits, unit) =>
  value == null ? "–" : `${value.toFixed(digits).replace("-", "−")} ${unit}`;
const percent = (ratio) => figure(ratio == null ? null : ratio * 100, 1, "%");
const sentence = (text) => text[0].toUpperCase() + text.slice(1);

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

// Unchanged nodes stay, so that text can be selected and a list keeps its scroll position.
function fill(id, ...children) {
  const [box, draft] = [$(id), element("div", "", ...children)];
  if (box.innerHTML !== draft.innerHTML) box.replaceChildren(...draft.childNodes);
}

function fillFacts(id, facts) {
  const fact = ([name, text]) => element("div", "", element("dt", "", name), element("dd", "", text));
  fill(id, ...facts.map(fact));
}

function showVerdict(state, title, cause) {
  document.body.dataset.state = state;
  document.title = `${title} · ${$("device").textContent} · dmdd`;
  fill("state", title);
  fill("cause", cause);
}

function showState({ report, absence }) {
  if (!report.guard_up) {
    return showVerdict("gone", "No guard", `${sentence(absence)}.\nThe DMD's state is unknown.`);
  }
  const lines = report.fault
    ? [report.fault.message, `Latched as ${report.fault.name} until “dmdd clear”.`]
    : [CAUSES[report.state] ?? report.holds.map((hold) => HOLDS[hold] ?? hold).join(" ")];
  if (report.observe) lines.push("Observing only: the guard drives no outputs.");
  showVerdict(report.state, sentence(report.state), lines.join("\n"));
}

function showFigures({ array_celsius, guard_array_celsius, limits, landed_duty_ratio }) {
  const known = limits && guard_array_celsius != null;
  fill("array", figure(array_celsius, 1, "°C"));
  fill("headroom", figure(known ? limits.park_celsius.max - guard_array_celsius : null, 1, "°C"));
  fill("duty", percent(landed_duty_ratio));
}

function gauge(band, volts, extremes) {
  const [from, to] = BAND_PERCENT;
  const at = (v) =>
    Math.max(0, Math.min(100, from + ((v - band.min) / (band.max - band.min)) * (to - from)));
  const place = (node, low, high) => {
    node.style.left = `${at(low).toFixed(1)}%`;
    if (high !== undefined) node.style.width = `${(at(high) - at(low)).toFixed(1)}%`;
    return node;
  };
  const parts = [element("i", "track"), place(element("i", "band"), band.min, band.max)];
  for (const limit of [band.min, band.max]) {
    parts.push(place(element("span", "", String(limit).replace("-", "−")), limit));
  }
  if (extremes) parts.push(place(element("i", "spread"), extremes.min, extremes.max));
  if (volts !== undefined) parts.push(place(element("i", "needle"), volts));
  return element("div", "gauge", ...parts);
}

function showRails(report) {
  if (!report.limits) return fill("rails", element("p", "dim", "No readings."));
  const row = (name, mood, middle, text) =>
    element("div", `rail ${mood}`, element("b", "", name), middle, element("output", "", text));
  const watched = Object.entries(report.limits.rail_volts)
    .filter(([name]) => !report.unwatched_rails.includes(name))
    .map(([name, band]) => {
      const volts = report.rails[name];
      const inside = volts >= band.min && volts <= band.max;
      // A rail that is down while parked is as it should be, unless it caused the park.
      const needed = ["running", "derated"].includes(report.state) || report.fault?.signal === name;
      const text = volts === undefined ? "no reading" : figure(volts, 3, "V");
      const mood = inside ? "" : needed ? "outside" : "off";
      return row(name, mood, gauge(band, volts, report.rail_extremes[name]), text);
    });
  const unwatched = report.unwatched_rails.map((name) =>
    row(name, "off", element("span", "dim", "not watched"), "–"),
  );
  fill("rails", ...watched, ...unwatched);
}

function showEvents(events) {
  const rows = events.map(({ time, clock_set, uptime_s, kind, message }) => {
    const date = new Date(time * 1000);
    const stamp = element("time", "", clock_set ? date.toTimeString().slice(0, 8) : `+${uptime_s | 0} s`);
    stamp.title = clock_set ? date.toString() : "After boot: the clock was not set";
    const label = element("b", "", EVENT_LABELS[kind] ?? kind);
    const row = element("li", "", stamp, label, element("span", "", message));
    row.dataset.kind = kind;
    return row;
  });
  fill("events", ...(rows.length ? rows.reverse() : [element("p", "dim", "None yet.")]));
}

function showHealth({ report: { service, counters }, broker }) {
  const link = service.mqtt_connected ? "connected" : (broker?.problem ?? "connecting");
  const facts = [["Broker", broker ? `${broker.url}, ${link}` : "none configured"]];
  if (service.outbox) {
    const { waiting, dropped } = service.outbox;
    facts.push(
      ["Waiting to be sent", `${waiting.events} events, ${waiting.telemetry} readings`],
      ["Dropped", `${dropped.events} events, ${dropped.telemetry} readings`],
    );
  }
  if (counters) {
    const errors = Object.values(counters.read_errors).reduce((sum, count) => sum + count, 0);
    facts.push(["Read errors", errors], ["Glitches", counters.glitches]);
  }
  fillFacts("health", [...facts, ["Version", service.version]]);
}

function showLife(life) {
  const facts = [["Operating", figure(life.operating_hours, 2, "h")], ["Starts", life.starts]];
  if (life.duty) facts.push(["Mean", percent(life.duty.mean)], ["Highest", percent(life.duty.max)]);
  for (const { name, used_hours, limit_hours } of life.budgets) {
    facts.push([name.replaceAll("_", " "), `${used_hours.toFixed(1)} of ${limit_hours} h`]);
  }
  fillFacts("life", facts);
}

function show(status) {
  const { report } = status;
  fill("device", report.device);
  fill("dmd", report.dmd);
  showState(status);
  showFigures(report);
  const warning = ({ name, message }) => element("li", "", element("b", "", name), message);
  fill("warnings", ...report.warnings.map(warning));
  showRails(report);
  showEvents(status.events);
  showLife(status.life);
  showHealth(status);
  drawPlot($("plot"), status.history, report.limits);
}

function showStale(ageMs) {
  const cause = `The service has not answered for ${Math.round(ageMs / 1000)} s.`;
  showVerdict("stale", "Stale", `${cause}\nWhat is left below is old.`);
  showFigures({});
  showRails({});
}

let answeredMs = performance.now();
let heatMapDueMs = 0;

async function poll() {
  try {
    const response = await fetch("status.json", { signal: AbortSignal.timeout(STALE_MS) });
    const status = await response.json();
    show(status);
    answeredMs = performance.now();
    if (status.report.frames && answeredMs >= heatMapDueMs) {
      heatMapDueMs = answeredMs + ($("heat-map").hidden ? POLL_MS : HEAT_MAP_MS);
      $("heat-map").src = `duty.png?${Date.now()}`;
    }
  } catch {
    const ageMs = performance.now() - answeredMs;
    if (ageMs >= STALE_MS) showStale(ageMs);
  }
  setTimeout(poll, POLL_MS);
}

$("heat-map").onload = $("heat-map").onerror = ({ type }) => {
  $("heat-map").hidden = type === "error";
  $("no-heat-map").hidden = type === "load";
};
poll();
