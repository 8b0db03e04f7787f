// Draws status.json once a second, and says so when it cannot.

import { $, element, figure, fill, percent, words } from "./dom.js";
import { showFaultMemory } from "./faults.js";
import { FROSTY_CELSIUS, showPlot } from "./plot.js";
import { showRails } from "./rails.js";
import { showEvents, showHealth, showHeatMap, showLife } from "./records.js";

const POLL_MS = 1000;
const STALE_MS = 3000;
const HOLDS = {
  requested: "Parked on request, until “dmdd resume”.",
  suspend: "Parked for suspend.",
  hot: "The array is too hot. The display returns once it has cooled.",
  cold: "The array is too cold. The display returns once it has warmed.",
  waiting: "Waiting for valid readings.",
  judging: "Parked for a fault. Checking whether the vehicle caused it.",
  resting: "Letting the power-down finish.",
  stopping: "The guard is stopping.",
};
const CAUSES = {
  starting: "Waiting for the rails to come up.",
  running: "The watched rails and the array are within their limits.",
  derated: "The array is near its hot limit.",
};
const TEMPERATURES = ["diode", "ceramic", "window", "ambient", "dew_point"];

const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// The tab's icon and title show the state too.
function showVerdict(state, title, cause, advice) {
  if (document.body.dataset.state !== state) {
    document.body.dataset.state = state;
    const mirror = `<path d="M8 0l8 8-8 8-8-8z" fill="${getComputedStyle($("state")).color}"/>`;
    const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">${mirror}</svg>`;
    $("icon").href = `data:image/svg+xml,${encodeURIComponent(icon)}`;
  }
  document.title = `${title} · ${$("device").textContent} · dmdd`;
  fill("pulse", { stale: "No answer", gone: "No readings" }[state] ?? "Live");
  fill("state", title);
  fill("cause", cause);
  fill("advice", advice);
}

function showState({ report, absence }) {
  const { state, fault, holds } = report;
  if (!report.guard_up) {
    return showVerdict("gone", "No guard", `${sentence(absence)}.`, "The DMD's state is unknown.");
  }
  const cause = fault?.message ?? CAUSES[state] ?? holds.map((hold) => HOLDS[hold] ?? `Waiting for ${words(hold)}.`).join(" ");
  const mayHeal = report.recovery && !report.recovery.locked;
  const advice = [
    fault && `Latched as ${fault.name} until ${mayHeal ? "a retry, the next drive or " : ""}“dmdd clear”.`,
    fault?.black_box && `Black box: ${fault.black_box}`,
    report.observe && "Observing only: the guard drives no outputs.",
  ];
  showVerdict(state, sentence(state), cause, advice.filter(Boolean).join("\n"));
}

function showFigures({ array_celsius, guard_array_celsius, limits, landed_duty_ratio, signals = {} }) {
  const { min, max } = limits?.park_celsius ?? {};
  const [toCold, toHot] = [guard_array_celsius - min, max - guard_array_celsius];
  const known = limits && guard_array_celsius != null;
  fill("nearer-park", known && toCold < FROSTY_CELSIUS ? "To cold park" : "To hot park");
  fill("array", figure(array_celsius, 1, "°C"));
  fill("headroom", figure(known ? (toCold < FROSTY_CELSIUS ? toCold : toHot) : null, 1, "°C"));
  fill("duty", percent(landed_duty_ratio));
  const measured = TEMPERATURES.filter((name) => name in signals);
  fill("sensors", measured.map((name) => `${words(name)} ${figure(signals[name], 1, "°C")}`).join(" · "));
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
  showEvents(status);
  showFaultMemory(status.fault_memory);
  showLife(status.life);
  showHeatMap(status);
  showHealth(status);
  showPlot(status);
}

function showStale(ageMs) {
  const cause = `The service has not answered for ${Math.round(ageMs / 1000)} s.`;
  showVerdict("stale", "Stale", cause, "What is left below is old. The guard may well be running.");
  showFigures({});
  showRails({});
}

let answeredMs = performance.now();

async function poll() {
  try {
    const response = await fetch("status.json", { signal: AbortSignal.timeout(STALE_MS) });
    show(await response.json());
    answeredMs = performance.now();
  } catch {
    const ageMs = performance.now() - answeredMs;
    if (ageMs >= STALE_MS) showStale(ageMs);
  }
  setTimeout(poll, POLL_MS);
}

poll();
