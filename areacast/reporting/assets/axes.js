// Scales, ticks, and the formatting of numbers and times. A tick has a `value` and the `lines` of its label.

const HOUR = 3600,
  DAY = 24 * HOUR;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
const LETTER_WIDTH = 6.8; // The mean width of a letter in a label, in pixels.
const SLANTED_ROOM = 12; // The pixels along the axis that a slanted label needs.
const SLANTED_LETTERS = 14; // A slanted label is shortened to this many letters.

function fixed(value, decimals) {
  const digits = Math.max(0, Math.min(decimals, 12));
  const rounded = Number(value.toFixed(digits)) + 0; // Adding zero turns -0 into 0.
  return rounded.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

const significant = (value, digits) =>
  fixed(value, value ? digits - 1 - Math.floor(Math.log10(Math.abs(value))) : 0);

// Returns the function that maps values from `low` to `high` onto pixels from `from` to `to`.
function scale(low, high, from, to, logarithmic) {
  const transform = logarithmic ? Math.log : (value) => value;
  return (value) => from + ((to - from) * (transform(value) - transform(low))) / (transform(high) - transform(low) || 1);
}

// Returns about `most` ticks or fewer, spaced by 1, 2 or 5 times a power of ten.
function linearTicks(low, high, most, leastStep = 0) {
  const rough = Math.max((high - low) / most, leastStep),
    power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const ticks = [];
  for (let i = Math.ceil(low / step - 1e-9); i <= high / step + 1e-9; i++) {
    ticks.push({ value: i * step, lines: [fixed(i * step, -Math.floor(Math.log10(step) + 1e-9))] });
  }
  return ticks;
}

// Returns a Date whose UTC fields show the run's local time.
const clock = (times, time) => new Date((time + times.offset(time)) * 1000);
const dayOf = (date) => `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}`;
const hourOf = (date) => date.toISOString().slice(11, 16);

function timeLabel(times, index) {
  const daily = times.seconds[1] - times.seconds[0] >= DAY - HOUR;
  // After the clocks have gone back, a period of 24 hours starts at 23:00. It is named after the next day.
  const date = clock(times, times.seconds[index] + (daily ? HOUR : 0));
  return `${WEEKDAYS[date.getUTCDay()]} ${dayOf(date)} ${date.getUTCFullYear()}${daily ? "" : `, ${hourOf(date)}`}`;
}

// Returns ticks at round local times: hours, days or weeks if those are few enough, and otherwise months.
function timeTicks(times, low, high, most) {
  const rough = (high - low) / most,
    first = clock(times, low),
    last = clock(times, high),
    ticks = [];
  const add = (date, label) => {
    const local = date / 1000;
    ticks.push({ value: local - times.offset(local - times.offset(local)), lines: [label] });
  };
  const step = [HOUR / 4, HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 7 * DAY, 14 * DAY].find(
    (s) => s >= rough,
  );
  if (step) {
    const monday = 4 * DAY; // 5 January 1970 was a Monday.
    for (
      let local = Math.ceil((first / 1000 - monday) / step) * step + monday;
      local <= last / 1000;
      local += step
    ) {
      const date = new Date(local * 1000);
      add(date, local % DAY ? hourOf(date) : dayOf(date));
    }
    return ticks;
  }
  const months =
    [1, 2, 3, 6].find((count) => count * 31 * DAY >= rough) ?? 12 * Math.ceil(rough / (366 * DAY));
  for (let month = 0, date = first; date <= last; month += months) {
    date = new Date(Date.UTC(first.getUTCFullYear(), month));
    if (date >= first && date <= last)
      add(date, month % 12 ? MONTHS[month % 12] : String(date.getUTCFullYear()));
  }
  return ticks;
}

function timeTitle(times, low, high) {
  const years = new Set([low, high].map((time) => clock(times, time).getUTCFullYear()));
  return `${[...years].join("–")}${times.zone && `, ${times.zone}`}${times.zone.includes("/") ? " time" : ""}`;
}

// Labels each category on up to two lines. Labels that still do not fit are slanted, and if there are very
// many, some are left out.
function categoryTicks(names, width) {
  const room = width / names.length,
    every = Math.ceil(SLANTED_ROOM / room);
  const letters = Math.max(Math.floor(room / LETTER_WIDTH), SLANTED_LETTERS);
  const short = (line) => (line.length > letters ? `${line.slice(0, letters - 1)}…` : line);
  const labels = names.map((name) => {
    const space = name.length > letters && letters > SLANTED_LETTERS ? name.lastIndexOf(" ", letters) : -1;
    return (space > 0 ? [name.slice(0, space), name.slice(space + 1)] : [name]).map(short);
  });
  const longest = LETTER_WIDTH * Math.max(...labels.flat().map((line) => line.length)),
    slanted = longest > room;
  const height = slanted ? 0.87 * longest + 4 : 13 * Math.max(...labels.map((lines) => lines.length));
  return {
    ticks: labels.map((lines, value) => ({ value, lines })).filter(({ value }) => value % every === 0),
    slanted,
    height,
  };
}
