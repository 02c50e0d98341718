// One thing that the user does, and below its button what came of it: progress, a refusal, and the curl commands.

import { pathOf } from "./address.js";
import { call, isUnderWay, Problem, read } from "./api.js";
import { curl, curlBox } from "./curl.js";
import { el, fill } from "./ui/dom.js";
import { problemBox } from "./ui/problem.js";

export class Step {
  #status = el("p", { role: "status", class: "status" });
  #progress = el("div");
  #problem = el("div");
  #curl = el("div");
  #commands = [];
  element = el("div", { class: "outcome" }, this.#status, this.#progress, this.#problem, this.#curl);

  // `action` is given this step, and may return a sentence to show. `explain` draws a refusal.
  async run(action, explain = problemBox) {
    if (this.element.ariaBusy === "true") return;
    this.element.ariaBusy = "true";
    this.#commands = [];
    fill(this.#problem);
    this.say("Working…");
    try {
      this.say((await action(this)) ?? "");
    } catch (error) {
      this.say("");
      fill(this.#problem, explain(error));
      this.#problem.scrollIntoView({ block: "nearest" });
    }
    fill(this.#progress);
    this.element.ariaBusy = "false";
  }

  say(text) {
    this.#status.textContent = text;
  }

  // A call that the user might make too. It takes the options of `call`, and returns the answer's JSON.
  async send(path, options) {
    this.#note(path, options);
    const response = await call(path, options);
    return response.status === 204 ? null : response.json();
  }

  // Posts a job, and returns it when it has succeeded. `doing` is shown meanwhile.
  async job(path, options, doing = "Working") {
    this.say(`${doing}…`);
    const job = await this.follow(await this.send(path, { ...options, wait: 1 }), doing);
    if (job.status === "succeeded") return job;
    throw new Problem(job.error ?? { code: "cancelled", detail: `The ${job.kind} was cancelled.` });
  }

  // Shows a job's progress, with a button to cancel it, and returns it when it has ended in any way.
  async follow(job, doing) {
    const bar = el("progress", { max: 1, "aria-label": "Progress" });
    // A job that ends just then refuses to be cancelled, and its outcome is shown as usual.
    const cancel = () => call(`v1/jobs/${job.id}/cancel`, { method: "POST" }).catch(() => {});
    if (isUnderWay(job)) fill(this.#progress, bar, el("button", { type: "button", onclick: cancel }, "Cancel"));
    while (isUnderWay(job)) {
      this.say(job.status === "queued" ? `${doing}: waiting for a worker…` : `${doing}…`);
      if (job.progress > 0) bar.value = job.progress;
      job = await read(pathOf(job.id), { wait: 1 });
    }
    fill(this.#progress);
    return job;
  }

  // Saves an answer under the name that the service gives it, or else under `name`.
  async download(path, { name, ...options }) {
    const response = await call(path, options);
    const file = /filename="?([^";]+)/.exec(response.headers.get("Content-Disposition"))?.[1] ?? name;
    this.#note(path, { ...options, save: file });
    const link = el("a", { href: URL.createObjectURL(await response.blob()), download: file });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 10_000);
    return `Saved ${file}.`;
  }

  // Opens the page of the result, unless the user has gone elsewhere while waiting.
  go(address) {
    if (!this.element.isConnected) return;
    if (location.hash === address) dispatchEvent(new Event("hashchange"));
    else location.hash = address;
  }

  #note(path, options) {
    this.#commands.push(curl(path, options));
    fill(this.#curl, curlBox(this.#commands));
  }
}
