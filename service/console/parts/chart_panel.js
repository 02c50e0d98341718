// Charts from the API, alone or as a panel of views with controls.

import { read } from "../api.js";
import { drawChart } from "../chart.js";
import { el, fill } from "../ui/dom.js";
import { ranges } from "../ui/fields.js";
import { Form } from "../ui/form.js";
import { problemBox } from "../ui/problem.js";

// In pixels. A chart that has a row to itself would look flat at its usual height.
const WIDE = 700;
const HEIGHT_IF_WIDE = 300;

// The chart at a path of the API. `heading` goes above it.
export function chartAt(path, query, heading) {
  const plot = el("div", { class: "plot", "aria-busy": "true" });
  read(path, { query })
    .then((spec) =>
      drawChart(plot, plot.clientWidth > WIDE ? { ...spec, height: Math.max(spec.height ?? 0, HEIGHT_IF_WIDE) } : spec),
    )
    .catch((error) => fill(plot, problemBox(error)))
    .finally(() => (plot.ariaBusy = "false"));
  return el("div", {}, heading && el("p", { class: "kind" }, heading), plot);
}

// A view is { label, controls, charts(values) }: its fields, and its `chartAt`s for what they hold.
export function chartPanel(views) {
  const shown = views.filter(Boolean);
  const body = el("div", { class: "stack" });
  const tabs = shown.map((view) => el("button", { type: "button", onclick: () => show(view) }, view.label));

  function show(view) {
    tabs.forEach((tab, index) => (tab.ariaPressed = String(shown[index] === view)));
    const charts = el("div", { class: "charts" });
    const draw = (values) => fill(charts, view.charts(values));
    const form = view.controls && new Form(view.controls, { onchange: draw });
    fill(body, form?.element, charts);
    draw(form?.read() ?? {});
  }

  show(shown[0]);
  return el(
    "div",
    { class: "stack" },
    shown.length > 1 && el("div", { class: "tabs", role: "group", "aria-label": "Views" }, tabs),
    body,
  );
}

export const agesToDraw = () => ranges("ages", "Ages to draw", { placeholder: "Such as 60, 75" });
export const yearsToDraw = () => ranges("years", "Years to draw", { placeholder: "Up to seven" });
