// What is painted on a chart besides its lines: shades, limits, states, and a marked time.

const STATE_HUES = ["value", "good", "second", "faint", "third", "ink"];
const LIMITS = ["low", "high"];

const lettering = () => ({ font: `${12 * devicePixelRatio}px system-ui, sans-serif`, textAlign: "left", textBaseline: "middle" });

// The left edge and the width of a span of time, within the plot. The width is negative outside it.
function across({ bbox, valToPos }, start, end) {
  const left = Math.max(valToPos(start, "x", true), bbox.left);
  return { left, width: Math.min(end == null ? Infinity : valToPos(end, "x", true), bbox.left + bbox.width) - left };
}

// What was withheld is only a strip along the foot, so that it is not taken for an incident.
function drawShades(plot, shades) {
  const { ctx, bbox } = plot;
  ctx.save();
  for (const { start, end, hue } of shades) {
    const { left, width } = across(plot, start, end);
    const height = hue === "withheld" ? 5 * devicePixelRatio : bbox.height;
    ctx.fillStyle = colour(hue);
    if (width >= 0) ctx.fillRect(left, bbox.top + bbox.height - height, Math.max(width, 2 * devicePixelRatio), height);
  }
  ctx.restore();
}

function drawMark({ ctx, bbox, valToPos }, time) {
  const x = valToPos(time, "x", true);
  if (time == null || x < bbox.left - 1 || x > bbox.left + bbox.width + 1) return;
  ctx.save();
  ctx.fillStyle = colour("ink");
  ctx.fillRect(Math.round(x), bbox.top, devicePixelRatio, bbox.height);
  ctx.restore();
}

// A scale takes in the limits, unless they are so far off that the readings would be a flat line.
function rangeWithLimits(least, most, settings) {
  if (least == null) return [0, 1];
  const reach = 3 * (most - least) || Infinity;
  const near = LIMITS.map((side) => settings[side]).filter((limit) => limit != null && limit > least - reach && limit < most + reach);
  return uPlot.rangeNum(Math.min(least, ...near), Math.max(most, ...near), 0.1, true);
}

// One that is off the scale is only named, at the edge that it lies beyond.
function drawLimits({ ctx, bbox, valToPos, data }, settings) {
  if (isBlank(data)) return;
  const [pad, bottom] = [8 * devicePixelRatio, bbox.top + bbox.height];
  ctx.save();
  Object.assign(ctx, lettering(), { fillStyle: colour("third"), lineJoin: "round" });
  for (const side of LIMITS.filter((each) => settings[each] != null)) {
    const y = Math.round(valToPos(settings[side], "y", true));
    const arrow = y < bbox.top - 1 ? " ↑" : y > bottom + 1 ? " ↓" : "";
    for (let x = bbox.left; !arrow && x < bbox.left + bbox.width; x += 1.25 * pad) {
      ctx.fillRect(x, y - devicePixelRatio, 0.75 * pad, 2 * devicePixelRatio);
    }
    const text = `${side} ${amount(settings[side], settings.unit)}${arrow}`;
    const left = bbox.left + pad / 2 + (arrow && side === "high" && settings.low != null ? bbox.width / 2 : 0);
    const place = [left, Math.min(Math.max(y + (side === "high" ? -pad : 1.25 * pad), bbox.top), bottom - pad)];
    Object.assign(ctx, { strokeStyle: colour("card"), lineWidth: 3 * devicePixelRatio }).strokeText(text, ...place);
    ctx.fillText(text, ...place);
  }
  ctx.restore();
}

// Off is grey, and the other states take turns at the hues. A name is written where it fits, and in the `key`.
function drawSpans(plot, spans, key) {
  const { ctx, bbox } = plot;
  const states = [...new Set(spans.map((span) => span.state))].sort();
  const lit = states.filter((state) => state !== "off");
  const hue = (state) => (state === "off" ? "rule" : STATE_HUES[lit.indexOf(state) % STATE_HUES.length]);
  fill(key, states.map((state) => {
    const node = element("span", "", state);
    node.style.setProperty("--hue", `var(--${hue(state)})`);
    return node;
  }));
  const [top, height, pad] = [bbox.top + bbox.height / 5, (bbox.height * 3) / 5, 4 * devicePixelRatio];
  ctx.save();
  Object.assign(ctx, lettering());
  const boxes = spans.map(({ from, to, state }) => ({ state, ...across(plot, from, to) }));
  // The narrowest come last, so that none is painted over.
  for (const { state, left, width } of boxes.filter((box) => box.width >= 0).sort((a, b) => b.width - a.width)) {
    ctx.fillStyle = colour(hue(state));
    ctx.fillRect(left, top, Math.max(width, devicePixelRatio), height);
    ctx.fillStyle = colour(state === "off" ? "ink" : "card");
    if (ctx.measureText(state).width + 2 * pad < width) ctx.fillText(state, left + pad, top + height / 2);
  }
  ctx.restore();
}
