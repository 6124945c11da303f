// Builds the page's elements. Strings become text nodes, so a user's names are never read as markup.

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const swatch = (style, colour) => html("i", { class: `swatch ${style}`, style: `color:${colour}` });

// Builds a row of buttons, of which at most one is pressed.
const switchButtons = (options) =>
  options.map(({ label, pressed, onclick }) => html("button", { "aria-pressed": pressed, onclick }, label));

const MOST_NOTES = 6;

// Turns sentences into rows for a read-out, and counts those for which it has no room.
function noteRows(notes, makeIcon = () => "") {
  const rows = notes.slice(0, MOST_NOTES).map((label) => ({ icon: makeIcon(), label, text: "" }));
  return notes.length > MOST_NOTES ? [...rows, { label: `and ${notes.length - MOST_NOTES} more`, text: "" }] : rows;
}

// The box that shows the values under the pointer. Each row has a `label`, a `text` and perhaps an `icon`.
class Readout {
  constructor(plot) {
    this.plot = plot;
    this.box = plot.appendChild(html("div", { class: "readout", hidden: "" }));
  }

  show(x, y, heading, rows) {
    const lines = rows.map(({ icon = "", label, text }) =>
      html("div", {}, html("span", {}, icon, label), html("b", {}, text)),
    );
    this.box.replaceChildren(html("b", {}, heading), ...lines);
    this.box.hidden = false;
    const { offsetWidth: width, offsetHeight: height } = this.box;
    this.box.style.left = `${x + width + 16 < this.plot.clientWidth ? x + 16 : Math.max(x - width - 16, 0)}px`;
    this.box.style.top = `${Math.max(0, Math.min(y - height / 2, this.plot.clientHeight - height))}px`;
  }

  hide() {
    this.box.hidden = true;
  }
}

// Returns the pointer's position in pixels from the top left corner of a node.
function pointerIn(node, event) {
  const box = node.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}
