// Marks the EventMarks of content.py on a time chart.

const EVENT_ENTRY = { label: "Event", style: "event", colour: "#882255" }; // It is listed in the legend.
const MOST_EVENT_LINES = 30; // More marks than this get no line, which would hide the chart.

// Returns the labels of the events that are shown for the chosen key, by the index of the point that holds them.
function eventsByPoint(events, seconds, key) {
  const found = new Map(),
    end = 2 * seconds.at(-1) - (seconds.at(-2) ?? seconds.at(-1));
  let point = 0;
  events?.seconds.forEach((time, event) => {
    if (time < seconds[0] || time >= end || !["", key].includes(events.keys[event])) return;
    while (seconds[point + 1] <= time) point++;
    found.set(point, [...(found.get(point) ?? []), events.labels[event]]);
  });
  return found;
}

// Returns a triangle above each of these pixel positions, and a line down from it.
function eventMarks(positions, top, bottom) {
  if (!positions.length) return [];
  const { colour } = EVENT_ENTRY,
    each = (path) => positions.map((x) => `M${x.toFixed(1)},${top}${path}`).join("");
  const triangles = svg("path", { class: "events", d: each("l-4,-7h8Z"), fill: colour });
  if (positions.length > MOST_EVENT_LINES) return [triangles];
  return [triangles, svg("path", { d: each(`V${bottom}`), stroke: colour, "stroke-dasharray": "2 3", opacity: 0.6 })];
}

const eventRows = (labels = []) => noteRows(labels, () => swatch(EVENT_ENTRY.style, EVENT_ENTRY.colour));
