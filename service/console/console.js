// The console: each form becomes a request, and each result a report.

import { key, read, save } from "./api.js";
import { Step } from "./step.js";

const [data, fit, backtest, projection, table] = ["data", "fit", "backtest", "projection", "table"].map((id) => new Step(id));
const field = (form, name) => document.getElementById(`${form}-form`).elements[name];
const element = (tag, properties, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};
const span = (text) => (text ? text.split("-").map(Number) : undefined);
const number = (text) => (text ? Number(text) : undefined);
const list = (text) => (text ? [text] : undefined);

const chosen = { models: [] };

async function connect() {
  chosen.models = (await read("v1/models")).items;
  const names = chosen.models.map((model) => model.name);
  field("fit", "model").replaceChildren(...names.map((name) => new Option(name)));
  const boxes = names.map((name, index) => element("input", { type: "checkbox", name: "model", value: name, checked: index < 2 }));
  const candidates = document.getElementById("candidates");
  candidates.replaceChildren(candidates.firstElementChild, ...boxes.map((box) => element("label", {}, box, box.value)));
  showOptions();
  await listDatasets();
}

async function listDatasets() {
  const { items } = await read("v1/datasets");
  const options = items.map((item) => new Option(`${item.name} (${item.created_at.slice(0, 10)})`, item.id));
  field("dataset", "id").replaceChildren(...options);
  document.getElementById("dataset-form").hidden = !items.length;
}

const currentModel = () => chosen.models.find((model) => model.name === field("fit", "model").value);

// The fields come from the catalogue: a choice for an enumeration, and JSON for anything else.
function showOptions() {
  const model = currentModel();
  const inputs = Object.entries(model.options).map(([name, schema]) => {
    const input = schema.enum
      ? element("select", {}, ...schema.enum.map((value) => new Option(value, JSON.stringify(value))))
      : element("input", { size: Math.min(JSON.stringify(model.defaults[name]).length + 4, 40) });
    Object.assign(input, { name: `option.${name}`, value: JSON.stringify(model.defaults[name]), title: schema.description ?? "" });
    return element("label", {}, name[0].toUpperCase() + name.slice(1).replaceAll("_", " "), input);
  });
  document.getElementById("model-options").replaceChildren(...inputs);
  document.getElementById("model-description").textContent = model.description;
  field("fit", "ages").placeholder = model.ages.join("-");
}

function modelOf(form) {
  const options = Object.keys(currentModel().options).map((name) => {
    try {
      return [name, JSON.parse(form.get(`option.${name}`))];
    } catch {
      throw new Error(`The option ${name} must be JSON, such as 3 or [0, 1, 1].`);
    }
  });
  return { name: form.get("model"), ...Object.fromEntries(options) };
}

// What is on the page must be for the dataset and the series that are chosen, or a download would be of another.
function forgetResults() {
  document.getElementById("bootstrap").hidden = true;
  for (const step of [fit, backtest, projection, table]) step.reset(step === fit || step === backtest);
}

async function open(dataset) {
  chosen.dataset = dataset;
  field("dataset", "id").value = dataset.id;
  field("fit", "series").replaceChildren(...dataset.series.map((name) => new Option(name)));
  forgetResults();
  await data.report(`v1/datasets/${dataset.id}`);
  return `Opened ${dataset.name}.`;
}

const series = () => ({ dataset_id: chosen.dataset.id, series: field("fit", "series").value });

data.on("key-form", async (form) => {
  key.set(form.get("key").trim());
  await connect();
  return "Connected.";
});

data.on("upload-form", async (all) => {
  const form = new FormData();
  for (const [name, value] of all) if (value instanceof File ? value.name : value) form.append(name, value);
  const dataset = await (await data.send("v1/datasets", { method: "POST", form })).json();
  await listDatasets();
  return open(dataset);
});

data.on("dataset-form", async (form) => open(await (await data.send(`v1/datasets/${form.get("id")}`)).json()));

fit.on("fit-form", async (form) => {
  if (form.has("bootstrap")) {
    await fit.job("v1/bootstraps", { fit_id: chosen.fit.id, method: "iid" });
    chosen.bootstrap = await fit.job("v1/bootstraps", { fit_id: chosen.fit.id, method: "sieve" });
  } else {
    const window = { ages: span(form.get("ages")), years: span(form.get("years")), exclude_years: list(form.get("exclude_years")) };
    chosen.fit = await fit.job("v1/fits", { ...series(), ...window, model: modelOf(form) });
    chosen.bootstrap = undefined;
    document.getElementById("bootstrap").hidden = false;
  }
  projection.reset(true);
  table.reset(false);
  await fit.report(`v1/fits/${chosen.fit.id}`);
  const { model, series: name } = chosen.fit.request;
  return `Fitted ${model.name} to ${name}.${chosen.bootstrap ? " Projections now carry the sieve's uncertainty." : ""}`;
});

backtest.on("backtest-form", async (form) => {
  const job = await backtest.job("v1/backtests", {
    ...series(),
    ages: span(form.get("ages")),
    origins: list(form.get("origins")),
    horizon: number(form.get("horizon")),
    candidates: form.getAll("model").map((name) => ({ model: { name } })),
  });
  await backtest.report(`v1/backtests/${job.id}`);
  return `Backtested on ${job.request.series}.`;
});

projection.on("projection-form", async (form) => {
  const rate = form.get("long_term_rate");
  chosen.projection = await projection.job("v1/projections", {
    fit_id: chosen.fit.id,
    bootstrap_id: chosen.bootstrap?.id,
    horizon: number(form.get("horizon")),
    paths: number(form.get("paths")),
    jump_off: form.get("jump_off") || undefined,
    closure: { method: form.get("closure") || undefined },
    long_term_rate: rate ? { rates: [{ age: 85, rate: rate / 100 }, { age: 110, rate: 0 }], start: "trend" } : undefined,
  });
  table.reset(true);
  await projection.report(`v1/projections/${chosen.projection.id}`, ["Data and model", "Diagnostics"]);
  return "Projected.";
});

table.on("download-form", async (form) => {
  const format = form.get("format");
  const name = `${form.get("read")}.${format === "xtbml" ? "xml" : format}`;
  const path = `v1/projections/${chosen.projection.id}/${form.get("read")}?format=${format}&layout=${form.get("layout")}`;
  save(await (await table.send(path, { save: name })).blob(), name);
  return `Downloaded ${name}.`;
});

table.on("publish-form", async (form) => {
  const json = { projection_id: chosen.projection.id, note: form.get("note") };
  const response = await table.send(`v1/tables/${encodeURIComponent(form.get("name"))}`, { method: "PUT", json });
  return `Published as ${(await response.json()).reference}.`;
});

const drop = document.querySelector(".drop");
for (const type of ["dragover", "dragleave", "drop"]) {
  drop.addEventListener(type, (event) => {
    event.preventDefault();
    drop.classList.toggle("over", type === "dragover");
    if (type === "drop") field("upload", "file").files = event.dataTransfer.files;
  });
}
field("fit", "series").addEventListener("change", forgetResults);
field("fit", "model").addEventListener("change", showOptions);
field("key", "key").value = key.get();
document.getElementById("dataset-form").hidden = true;
data.attempt(connect);
