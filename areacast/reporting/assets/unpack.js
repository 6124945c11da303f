// Decodes the JSON that packing.py writes.

const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const NAN_LEVEL = 4095;

function unpack(text) {
  const { content, pool } = JSON.parse(text);
  const arrays = pool.map((each) =>
    Array.isArray(each) ? each : "levels" in each ? family(each) : times(each),
  );
  const resolve = (item) => {
    if (item === null || typeof item !== "object") return item;
    if (Array.isArray(item)) return item.map(resolve);
    if ("pooled" in item) return arrays[item.pooled];
    return Object.fromEntries(Object.entries(item).map(([key, value]) => [key, resolve(value)]));
  };
  return resolve(content);
}

// Returns a function that decodes one row of a family of traces, with null for a missing value.
// A large grid has thousands of rows, so each is decoded only when it is shown.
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
      return level === NAN_LEVEL ? null : low + (width * level) / (NAN_LEVEL - 1);
    });
  };
}

// Returns the times in seconds since 1970, and a function that gives the UTC offset of the run's time zone.
// The time zone of the reader's browser is never used.
function times({ start, count, steps, offsets, zone }) {
  const seconds = [start];
  for (let i = 1; i < count; i++) seconds.push(seconds[i - 1] + steps[(i - 1) % steps.length]);
  const offset = (time) => (offsets.findLast(([since]) => since <= time) ?? offsets[0])[1];
  return { seconds, offset, zone };
}
