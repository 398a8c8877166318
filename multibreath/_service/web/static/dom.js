// Making elements. Text is only ever added as text, so a room's name cannot become markup.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else element.setAttribute(name, value);
  }
  element.append(...children.filter(Boolean));
  return element;
}

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function setChip(chip, tone, text) {
  chip.className = `chip ${tone}`;
  if (chip.textContent !== text) chip.textContent = text;
}

/** Fill a container with buttons, of which the one at `chosen` starts pressed. */
export function makeSwitch(container, labels, chosen, onChoice) {
  const press = (index) => buttons.forEach((button, at) => button.setAttribute("aria-pressed", at === index));
  const choose = (index) => {
    press(index);
    onChoice(index);
  };
  const buttons = labels.map((label, index) => html("button", { onclick: () => choose(index) }, label));
  container.replaceChildren(...buttons);
  press(chosen);
}

/** A path through points, broken wherever one is null. A point on its own shows as a dot. */
export function linePath(points) {
  const step = ([x, y], at) => `${points[at - 1] ? "L" : "M"}${x.toFixed(1)} ${y.toFixed(1)}h0`;
  return points.map((point, at) => (point ? step(point, at) : "")).join("");
}
