// One step of the page: its forms, and below them its progress, errors, curl commands and report.
// Users' text only ever goes in as textContent, or inside a report that the service has escaped.

import { call, curl, read, save } from "./api.js";

export class Step {
  constructor(id) {
    this.section = document.getElementById(id);
    this.section.append(document.getElementById("outcome").content.cloneNode(true));
    this.part = (name) => this.section.querySelector(`.outcome .${name}`);
    this.turn = 0;
  }

  // Forget the outcome, since an earlier step has changed. Work still under way is then ignored.
  reset(shown) {
    this.turn += 1;
    this.section.hidden = !shown;
    this.section.ariaBusy = "false";
    this.part("status").textContent = this.part("curl pre").textContent = "";
    for (const name of ["job", "error", "curl", "result"]) this.part(name).hidden = true;
  }

  on(formId, action) {
    const form = document.getElementById(formId);
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      if (this.section.ariaBusy !== "true") this.attempt(() => action(new FormData(form, event.submitter)));
    });
  }

  async attempt(action) {
    const turn = this.turn;
    this.section.ariaBusy = "true";
    this.part("error").hidden = true;
    this.part("curl pre").textContent = "";
    this.say("Working…");
    try {
      const outcome = await action();
      if (turn === this.turn) this.say(outcome ?? "");
    } catch (error) {
      if (turn !== this.turn) return;
      this.say("");
      Object.assign(this.part("error"), { hidden: false, textContent: error.message });
    }
    this.section.ariaBusy = "false";
    this.part("job").hidden = true;
  }

  say(text) {
    this.part("status").textContent = text;
  }

  // A call that the user might make too.
  async send(path, options) {
    this.part("curl").hidden = false;
    this.part("curl pre").textContent += `${curl(path, options)}\n`;
    return this.current(call(path, options));
  }

  async current(promise) {
    const turn = this.turn;
    const value = await promise;
    if (turn !== this.turn) throw new Error("An earlier step has changed.");
    return value;
  }

  async job(path, json) {
    let job = await (await this.send(path, { method: "POST", json })).json();
    this.part("job").hidden = false;
    this.part("job button").onclick = () => call(`v1/jobs/${job.id}/cancel`, { method: "POST" }).catch(() => {});
    while (["queued", "running"].includes(job.status)) {
      this.say(`The ${job.kind} is ${job.status}…`);
      this.part("job progress").value = job.progress;
      job = await this.current(read(`v1/jobs/${job.id}`, { wait: 1 }));
    }
    this.part("job").hidden = true;
    if (job.status !== "succeeded") throw new Error(job.error?.detail ?? `The ${job.kind} was cancelled.`);
    return job;
  }

  // Shows a report, less the sections that an earlier step has shown already.
  async report(path, repeated = []) {
    this.say("Drawing the charts…");
    const html = await (await this.send(`${path}/report`, { save: "report.html" })).text();
    const body = html.slice(html.indexOf("<body>"));
    const report = new DOMParser().parseFromString(body, "text/html").querySelector(".report");
    report.querySelector("header").remove();
    for (const title of repeated) report.querySelector(`[data-title="${title}"]`)?.remove();
    this.part("result div").replaceChildren(report);
    this.part("result > button").onclick = () => save(new Blob([html], { type: "text/html" }), "report.html");
    this.part("result").hidden = false;
  }
}
