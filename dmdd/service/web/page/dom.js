// Building the page. Text only ever goes into it as text, never as markup.

export const $ = (id) => document.getElementById(id);

export const signed = (number) => String(number).replace("-", "−");
export const figure = (value, digits, unit) =>
  value == null ? "–" : `${signed(value.toFixed(digits))}\u00a0${unit}`;
export const percent = (ratio) => figure(ratio == null ? null : ratio * 100, 1, "%");
export const words = (name) => name.replaceAll("_", " ");
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

// Unchanged nodes stay, so that text can be selected and a list keeps its scroll position.
export function fill(id, ...children) {
  const [box, draft] = [$(id), element("div", "", ...children)];
  if (box.innerHTML !== draft.innerHTML) box.replaceChildren(...draft.childNodes);
}

// Each fact is [name, text], and may add a class.
export function fillFacts(id, facts) {
  const fact = ([name, text, mood]) =>
    element("div", "", element("dt", "", name), element("dd", mood, text));
  fill(id, ...facts.map(fact));
}
