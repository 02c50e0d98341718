// The public API. Paths are relative, to work under a prefix.

import { withQuery } from "./address.js";

export const key = {
  get: () => sessionStorage.getItem("qxcast-key") ?? "",
  set: (value) => sessionStorage.setItem("qxcast-key", value),
};

// A refusal, by the service or by the console: `message` names the cause and the remedy, and `errors` the fields.
export class Problem extends Error {
  constructor({ detail, code, status, errors = [] }) {
    super(detail);
    Object.assign(this, { code, status, errors });
  }
}

// `json` or `form` is the body, and makes it a POST. `wait` is how many seconds a job may hold the answer back.
export async function call(path, { query, json, form, wait, method = methodFor(json, form), headers: extra } = {}) {
  const headers = { ...extra };
  if (key.get()) headers.Authorization = `Bearer ${key.get()}`;
  if (json) headers["Content-Type"] = "application/json";
  if (wait) headers.Prefer = `wait=${wait}`;
  const body = form ?? (json && JSON.stringify(json));
  const response = await fetch(withQuery(path, query), { method, headers, body }).catch(unreachable);
  if (!response.ok) throw await problemOf(response);
  return response;
}

export const methodFor = (json, form) => (json || form ? "POST" : "GET");

export const read = async (path, options) => (await call(path, options)).json();

// The items of every page of a list.
export async function readAll(path, query = {}) {
  const items = [];
  let cursor;
  do {
    const page = await read(path, { query: { ...query, limit: 100, cursor } });
    items.push(...page.items);
    cursor = page.next_cursor;
  } while (cursor);
  return items;
}

export const isUnderWay = (job) => ["queued", "running"].includes(job.status);

// A form's values as a multipart body. The API takes a list or a map as JSON.
export function multipart(values) {
  const form = new FormData();
  for (const [name, value] of Object.entries(values)) {
    if (value === undefined || value === null) continue;
    if (Array.isArray(value) && value[0] instanceof File) {
      for (const file of value) form.append(name, file);
    } else {
      form.append(name, typeof value === "object" ? JSON.stringify(value) : value);
    }
  }
  return form;
}

function unreachable() {
  throw new Problem({
    code: "unreachable",
    detail: "The service cannot be reached: check that it runs, and try again.",
  });
}

// A proxy in front may answer with a page of its own.
async function problemOf(response) {
  const { status } = response;
  const body = await response.json().catch(() => ({}));
  return new Problem({ status, detail: `The request was answered with status ${status}: try again.`, ...body });
}
