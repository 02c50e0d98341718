// Builds elements. A string only ever becomes a text node or an attribute's value, so users' text stays text.

const isGiven = (value) => ![undefined, null, false, ""].includes(value);

// el("a", { href, onclick }, "words", [more]). Attributes and children that are null or false are left out.
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (!isGiven(value)) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(isGiven));
  return element;
}

let ids = 0;

export function newId() {
  ids += 1;
  return `element-${ids}`;
}
