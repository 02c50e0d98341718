// The menu, from the routes that ask to be in it. On a narrow screen a button unfolds it.

import { address, currentAddress } from "./address.js";
import { MENU_HEADINGS, ROUTES } from "./routes.js";
import { el, fill } from "./ui/dom.js";

const button = document.getElementById("menu-button");
button.addEventListener("click", () => {
  button.ariaExpanded = String(button.ariaExpanded !== "true");
});

export function drawMenu() {
  button.ariaExpanded = "false";
  fill(document.getElementById("menu"), MENU_HEADINGS.map(menuGroup));
}

function menuGroup(heading) {
  const links = ROUTES.filter((route) => route.menu?.[0] === heading).map(menuLink);
  if (heading === "Service") links.push(el("a", { href: "docs" }, "API manual"));
  if (!links.length) return null;
  return el("div", {}, heading && el("p", {}, heading), links);
}

function menuLink(route) {
  const { path } = currentAddress();
  const isCurrent = path === route.path || path.startsWith(`${route.path}/`);
  return el("a", { href: address(route.path), "aria-current": isCurrent && "page" }, route.menu[1]);
}
