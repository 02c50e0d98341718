// Starts the workspace: the menu, and the page that the address names.

import { drawMenu } from "./menu.js";
import { focusHeading, showPage } from "./router.js";

async function arrive() {
  drawMenu();
  await showPage();
}

document.getElementById("skip").addEventListener("click", focusHeading);
addEventListener("hashchange", arrive);
arrive();
