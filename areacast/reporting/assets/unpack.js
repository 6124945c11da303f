// Reads what packing.py wrote.

const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const GAP = 4095;

function unpack(text) {
  const { content, pool } = JSON.parse(text);
  const arrays = pool.map((each) =>
    Array.isArray(each) ? each : "levels" in each ? family(each) : times(each),
  );
  const resolve = (thing) => {
    if (thing === null || typeof thing !== "object") return thing;
    if (Array.isArray(thing)) return thing.map(resolve);
    if ("pooled" in thing) return arrays[thing.pooled];
    return Object.fromEntries(Object.entries(thing).map(([key, value]) => [key, resolve(value)]));
  };
  return resolve(content);
}

// A function from a row's number to its values, with null for a gap. Rows are decoded only when shown.
function family({ points, ranges, levels }) {
  const bytes = atob(ranges);
  return (row) => {
    const range = new DataView(
      Uint8Array.from(bytes.slice(8 * row, 8 * row + 8), (c) => c.charCodeAt(0)).buffer,
    );
    const low = range.getFloat32(0, true),
      width = range.getFloat32(4, true);
    return Array.from({ length: points }, (_, point) => {
      const at = 2 * (row * points + point);
      const level = 64 * DIGITS.indexOf(levels[at]) + DIGITS.indexOf(levels[at + 1]);
      return level === GAP ? null : low + (width * level) / (GAP - 1);
    });
  };
}

// Seconds since 1970, and the offset of the run's local clock at any time. The reader's own zone plays no part.
function times({ start, count, steps, offsets, zone }) {
  const seconds = [start];
  for (let i = 1; i < count; i++) seconds.push(seconds[i - 1] + steps[(i - 1) % steps.length]);
  const offset = (time) => (offsets.findLast(([since]) => since <= time) ?? offsets[0])[1];
  return { seconds, offset, zone };
}
