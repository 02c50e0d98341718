// Draws the charts that the API gives at /v1/.../{id}/charts/{name}.

const NARROWEST = 240;
const RESIZE_PAUSE_MS = 100;
const TOOLTIP_GAP = 12;

// Set through the DOM, since the console's content security policy allows no inline style sheet.
const TOOLTIP_STYLE = {
  position: "fixed",
  zIndex: 1000,
  maxWidth: "min(20rem, 90vw)",
  padding: ".35rem .6rem",
  border: "1px solid #d9dee5",
  borderRadius: "4px",
  background: "#fff",
  color: "#1c2430",
  font: "13px/1.4 system-ui, sans-serif",
  whiteSpace: "pre-line",
  overflowWrap: "anywhere",
  pointerEvents: "none",
};

// For each element that holds a chart, the function that ends it.
const drawn = new Map();
// Those that have been on the page. One that is not there now may also be waiting to be put on it.
const shown = new WeakSet();

let library;

// Nearly a megabyte, so it is fetched only when a page has a chart. All callers wait for one promise: separate
// imports end in any order, and an earlier chart could then replace a later one.
function loadLibrary() {
  library ??= import("./vega.js").catch((error) => {
    library = undefined;
    throw error;
  });
  return library;
}

/**
 * Replaces what `element` holds with the chart: a figure with its title and caption, which follows the element's
 * width and shows values on hover. Call it again to show another. Resolves once the chart is drawn.
 */
export async function drawChart(element, spec) {
  await loadLibrary();
  for (const [other, end] of drawn) {
    if (other === element || (shown.has(other) && !other.isConnected)) end();
  }

  const { title, description, ...picture } = spec;
  const { figure, plot, tooltip } = figureOf(title, description);
  element.replaceChildren(figure);
  const widthNow = () => Math.max(plot.clientWidth || spec.width, NARROWEST);

  let width = widthNow();
  let timer;
  let result;
  const observer = new ResizeObserver(() => {
    if (element.isConnected) shown.add(element);
    clearTimeout(timer);
    timer = setTimeout(resize, RESIZE_PAUSE_MS);
  });
  const end = () => {
    observer.disconnect();
    clearTimeout(timer);
    result?.finalize();
    drawn.delete(element);
  };
  drawn.set(element, end);

  async function embed() {
    result?.finalize();
    result = await window.vegaEmbed(plot, { ...structuredClone(picture), width }, {
      ast: true, // Expressions are interpreted: the policy forbids eval.
      actions: false,
      defaultStyle: false,
      // A heat map has too many cells for SVG.
      renderer: spec.layer?.some((layer) => layer.name === "cells") ? "canvas" : "svg",
      tooltip: (_handler, event, _item, values) => showValues(tooltip, event, values),
    });
    plot.style.cursor = "";
    plot.setAttribute("role", "img");
    plot.setAttribute("aria-label", `Chart: ${title}`);
  }

  async function resize() {
    if (!plot.isConnected || widthNow() === width) return;
    width = widthNow();
    plot.style.minHeight = `${plot.clientHeight}px`; // So that the page does not jump meanwhile.
    await embed();
    plot.style.minHeight = "";
  }

  await embed();
  if (drawn.get(element) === end) observer.observe(plot);
  else result.finalize(); // Another chart has taken its place meanwhile.
}

function figureOf(title, description) {
  const heading = document.createElement("b");
  heading.textContent = title;
  heading.style.display = "block";
  const caption = document.createElement("figcaption");
  caption.append(heading, description ?? "");
  caption.style.overflowWrap = "anywhere";

  const plot = document.createElement("div");
  // Its width comes from the page and never from the chart, which could otherwise only grow.
  Object.assign(plot.style, { display: "block", contain: "inline-size", overflow: "hidden" });

  const tooltip = document.createElement("div");
  tooltip.className = "chart-values";
  tooltip.hidden = true;
  Object.assign(tooltip.style, TOOLTIP_STYLE);

  const figure = document.createElement("figure");
  figure.className = "chart";
  figure.style.margin = "0";
  figure.append(caption, plot, tooltip);
  return { figure, plot, tooltip };
}

function showValues(tooltip, event, values) {
  const known = Object.entries(values ?? {}).filter(([, value]) => !["null", "NaN", ""].includes(String(value)));
  tooltip.hidden = known.length === 0;
  if (tooltip.hidden) return;
  tooltip.textContent = known.map(([name, value]) => (name === "Of" ? value : `${name}: ${value}`)).join("\n");
  tooltip.style.left = "0";
  const { clientWidth, clientHeight } = document.documentElement;
  tooltip.style.left = `${beside(event.clientX, tooltip.offsetWidth, clientWidth)}px`;
  tooltip.style.top = `${beside(event.clientY, tooltip.offsetHeight, clientHeight)}px`;
}

// After the pointer if there is room, and otherwise before it.
function beside(pointer, size, room) {
  const after = pointer + TOOLTIP_GAP;
  return after + size <= room ? after : Math.max(pointer - TOOLTIP_GAP - size, 0);
}
