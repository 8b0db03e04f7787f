// The temperature plot. `history` is [age in seconds, °C or null], oldest first.

const MARGIN = { left: 30, right: 4, top: 10, bottom: 20 };
const SPANS_S = [60, 120, 300, 600];
const LONGEST_STEP_S = 3;

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// The hot limits are always in view, and the cold one when the array is near it.
function limitLines(limits, readings) {
  if (!limits) return [];
  const lines = [
    ["park", "hot park", limits.park_celsius.max],
    ["derate", "derate", limits.derate_celsius],
  ];
  if (readings.some((celsius) => celsius < limits.park_celsius.min + 20)) {
    lines.push(["park", "cold park", limits.park_celsius.min]);
  }
  return lines;
}

// The pen lifts over a missing reading: a gap must not look like a steady temperature.
function trace(history, x, y) {
  let path = "";
  let lastAgeS = Infinity;
  for (const [ageS, celsius] of history) {
    if (celsius !== null) {
      const point = `${x(ageS).toFixed(1)},${y(celsius).toFixed(1)}`;
      path += lastAgeS - ageS > LONGEST_STEP_S ? `M${point}h0` : `L${point}`;
    }
    lastAgeS = celsius === null ? Infinity : ageS;
  }
  return shape("path", { class: "trace", d: path });
}

export function drawPlot(svg, history, limits) {
  const readings = history.map(([, celsius]) => celsius).filter((celsius) => celsius !== null);
  const lines = limitLines(limits, readings);
  const shown = [...readings, ...lines.map(([, , celsius]) => celsius)];
  if (!shown.length) return svg.replaceChildren(shape("text", { y: 20 }, "No readings yet."));

  const [coldest, hottest] = [Math.min(...shown) - 2, Math.max(...shown) + 4];
  const step = [5, 10, 20].find((celsius) => (hottest - coldest) / celsius <= 6) ?? 50;
  const [low, high] = [Math.floor(coldest / step) * step, Math.ceil(hottest / step) * step];
  const spanS = SPANS_S.find((s) => s >= (history[0]?.[0] ?? 0)) ?? SPANS_S.at(-1);
  const { width, height } = svg.getBoundingClientRect();
  const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, height - MARGIN.bottom];
  const x = (ageS) => right - (Math.min(ageS, spanS) / spanS) * (right - left);
  const y = (celsius) => bottom - ((celsius - low) / (high - low)) * (bottom - MARGIN.top);
  const rule = (celsius, more) =>
    shape("line", { x1: left, x2: right, y1: y(celsius), y2: y(celsius), ...more });
  const label = (atX, atY, anchor, text) =>
    shape("text", { x: atX, y: atY, "text-anchor": anchor }, text);

  const parts = [];
  for (let celsius = low; celsius <= high; celsius += step) {
    parts.push(rule(celsius, { class: "grid" }), label(left - 6, y(celsius) + 4, "end", celsius));
  }
  for (const [kind, name, celsius] of lines) {
    const text = label(left + 4, y(celsius) - 4, "start", `${name} ${+celsius.toFixed(1)}`);
    parts.push(shape("g", { class: kind }, rule(celsius), text));
  }
  parts.push(
    label(left, height - 3, "start", `${spanS / 60} min ago`),
    label(right, height - 3, "end", "now"),
    trace(history, x, y),
  );
  svg.replaceChildren(...parts);
}
