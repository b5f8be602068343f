// A limit that would have told of one point of a chart.

// How far a point is outside its band, in the band's widths. Within it, it is negative.
function excess({ value, low, high }, place) {
  if (value[place] == null) return -Infinity;
  if (low[place] == null || high[place] == null) return -1;
  return Math.max(value[place] - high[place], low[place] - value[place]) / (high[place] - low[place] || Number.EPSILON);
}

const greatest = (items, measure) => items.reduce((best, item) => (measure(item) > measure(best) ? item : best), items[0]);

// The number with the fewest digits in the middle half between two.
function roundBetween(a, b) {
  for (let digits = 1; digits < 16; digits++) {
    const rounded = +((a + b) / 2).toPrecision(digits);
    if (Math.abs(rounded - (a + b) / 2) <= Math.abs(a - b) / 4) return rounded;
  }
  return a;
}

// Between the band's edge and the reading. From within the band, it is just short of the reading.
function proposal(each, place) {
  const [value, low, high] = [each.value[place], each.low[place], each.high[place]];
  if (excess(each, place) > 0) return { side: value > high ? "high" : "low", limit: roundBetween(value > high ? high : low, value) };
  const sorted = each.value.filter((other) => other != null).sort((a, b) => a - b);
  const median = sorted[sorted.length >> 1];
  return { side: value < median ? "low" : "high", limit: roundBetween(value + (median - value) / 4, value), isNormal: low != null };
}

function onlyRises({ value }) {
  const readings = value.filter((each) => each != null);
  return new Set(readings).size > 10 && readings.every((each, place) => !(each < readings[place - 1]));
}

function limitForm(each, place) {
  const { stream, channel, settings } = each;
  const { side, limit, isNormal } = proposal(each, place);
  const sides = selection({ high: "above (high)", low: "below (low)" }, side);
  const input = having(numberInput(limit), { required: true });
  const now = inWords({ low: settings.low, high: settings.high });
  return confirmed(`A limit for ${channelTitle(stream, channel)}`, [
    element("p", "faint", pointInWords(each, place)),
    element("div", "fields", field("Always tell me if it is", sides), field(settings.unit ? `Limit, in ${settings.unit}` : "Limit", input)),
    isNormal && element("p", "trouble", "This is within the normal band, so it may be told often."),
    onlyRises(each) && element("p", "trouble", "This looks like a total. A limit is on the reading, not on its rise, so once passed it stays so."),
    now && element("p", "faint", `Its limits so far: ${now}.`),
  ], "Set the limit", () => ({ command: "set", stream: stream.stream, channel, [sides.value]: +input.value }));
}

const pointInWords = ({ time, value, settings }, place) => `${when(time[place])}: ${amount(value[place], settings.unit)}`;
