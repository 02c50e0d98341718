// Draws the page that the address names.

import { currentAddress } from "./address.js";
import { ROUTES } from "./routes.js";
import { el } from "./ui/dom.js";
import { page } from "./ui/page.js";
import { problemBox } from "./ui/problem.js";

const main = document.getElementById("page");
let visits = 0;

export async function showPage() {
  visits += 1;
  const visit = visits;
  main.ariaBusy = "true";
  main.inert = true; // The last page stays in sight until the next is ready, but must not be acted on.
  const content = await draw(currentAddress()).catch(drawFailure);
  if (visit !== visits) return; // The user has gone on.

  main.replaceChildren(content);
  main.inert = false;
  main.ariaBusy = "false";
  document.title = `${main.querySelector("h1")?.textContent} · qxcast`;
  scrollTo(0, 0);
  if (visit > 1) focusHeading();
  content.dispatchEvent(new Event("shown"));
}

export function focusHeading() {
  main.querySelector("h1")?.focus({ preventScroll: true });
}

async function draw({ path, query }) {
  const [collection, id, ...rest] = path.split("/");
  const route = ROUTES.find(
    (route) => route.path === path || (id && !rest.length && route.path === `${collection}/:id`),
  );
  if (!route) {
    return page({ title: "There is no such page" }, el("p", {}, el("a", { href: "#/" }, "Go to the overview")));
  }
  const module = await import(`./pages/${route.page}.js`);
  return module.default({ id: id && decodeURIComponent(id), query });
}

async function drawFailure(error) {
  if (error.status === 401) {
    const { keyPage } = await import("./pages/key.js");
    return keyPage(error, showPage);
  }
  return page({ title: "This page cannot be shown" }, problemBox(error));
}
