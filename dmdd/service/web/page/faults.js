// The fault memory. Its card is there only while it holds something.

import { $, counted, element, fill, signed, words } from "./dom.js";

const CLOCK_SET_FROM = Date.UTC(2025, 0) / 1000;
// By the first of these bits of the status byte that is set.
const STANDINGS = [[0x80, "active"], [0x01, "untested"], [0x04, "pending"]];

const hex = (number, digits) => `0x${number.toString(16).toUpperCase().padStart(digits, "0")}`;

function when(time) {
  if (time < CLOCK_SET_FROM) return "clock not set";
  return new Date(time * 1000).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
}

function row(fault) {
  const standing = STANDINGS.find(([bit]) => fault.status & bit)?.[1] ?? "healed";
  const readings = Object.entries(fault.snapshot).map(
    ([name, value]) => `${words(name)} ${signed(Number(value.toPrecision(5)))}`.replaceAll(" ", "\u00a0"),
  );
  const cell = (first, second) => element("div", "", first, element("small", "", second));
  const node = element(
    "li",
    "",
    cell(element("b", "", standing), `status ${hex(fault.status, 2)}`),
    cell(element("strong", "", fault.name), fault.code == null ? "no code" : hex(fault.code, 6)),
    cell(fault.message, readings.join(" · ")),
    cell(`Last: ${when(fault.last_time)}`, `${counted(fault.count, "time")}; first: ${when(fault.first_time)}`),
  );
  node.dataset.standing = standing;
  return node;
}

export function showFaultMemory(faults) {
  $("memory").hidden = !faults?.length;
  fill("faults", ...(faults ?? []).map(row));
}
