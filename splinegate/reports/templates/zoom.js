// Dragging across a plot draws that span on a canvas above it, from the samples that zoom.py has packed.
const LEFT = 80, BELOW = 42, GRID = "#e9ecf1", INK = "#1c2430";

async function unpacked({low, step, codes}) {
  const bytes = Uint8Array.from(atob(codes), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 4, values = new Float64Array(count);
  for (let k = 0, code = 0; k < count; k++) {
    code += planes[k] | planes[count + k] << 8 | planes[2 * count + k] << 16 | planes[3 * count + k] << 24;
    values[k] = code ? low + (code - 1) * step : NaN;
  }
  return values;
}

// Round values from low to high, each with its text.
function ticks(low, high, most, dated) {
  const rough = (high - low) / most, power = 10 ** Math.floor(Math.log10(rough));
  const clockSteps = dated && rough > 10 ? [15, 30, 60, 300, 900, 1800, 3600, 10800, 21600, 43200] : [];
  const days = dated && rough > 43200 ? [86400 * Math.ceil(rough / 86400)] : [];
  const step = [...clockSteps, ...days, ...[1, 2, 5, 10].map((k) => k * power)].find((one) => one >= rough);
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9)), first = Math.ceil(low / step);
  const text = (value) => {
    if (!dated) return decimals > 9 || step >= 1e9 ? String(+value.toPrecision(9)) : value.toFixed(decimals);
    const iso = new Date(Math.round(value * 1000)).toISOString().replace("T", " ");
    return step >= 86400 ? iso.slice(0, 10) : step >= 900 ? iso.slice(5, 16) : iso.slice(11, step < 1 ? 23 : 19);
  };
  const values = Array.from({length: most + 1}, (_, k) => (first + k) * step);
  return values.filter((value) => value <= high).map((value) => [value, text(value)]);
}

function draw(canvas, panel, traces, [from, to]) {
  const width = canvas.clientWidth - LEFT, height = canvas.clientHeight - BELOW, pen = canvas.getContext("2d");
  [canvas.width, canvas.height] = [canvas.clientWidth * devicePixelRatio, canvas.clientHeight * devicePixelRatio];
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, LEFT * devicePixelRatio, 0);
  let low = Infinity, high = -Infinity;
  const shown = traces.map(({x, y, ...look}) => {
    const points = [];
    for (let k = 0; k < x.length; k++) {
      // The neighbours outside the span carry the line to its edges.
      if (!((x[k + 1] ?? x[k]) >= from && (x[k - 1] ?? x[k]) <= to)) continue;
      points.push([x[k], y[k]]);
      if (!Number.isNaN(y[k])) [low, high] = [Math.min(low, y[k]), Math.max(high, y[k])];
    }
    return {points, ...look};
  });
  if (low > high) [low, high] = [0, 0];
  const margin = (high - low) / 15 || Math.abs(high) / 100 || 1;
  [low, high] = [low - margin, high + margin];
  const across = (x) => (x - from) / (to - from) * width, down = (y) => (high - y) / (high - low) * height;
  const paint = (colour, ...box) => { pen.fillStyle = colour; pen.fillRect(...box); };
  const write = (text, x, y, side) => { [pen.fillStyle, pen.textAlign] = [INK, side]; pen.fillText(text, x, y); };

  paint("#fff", -LEFT, 0, width + LEFT, height + BELOW);
  pen.font = "11px system-ui, sans-serif";
  for (const [x, text] of ticks(from, to, Math.max(2, Math.floor(width / (panel.dated ? 110 : 70))), panel.dated)) {
    paint(GRID, across(x), 0, 1, height);
    write(text, across(x), height + 16, across(x) + pen.measureText(text).width / 2 > width ? "right" : "center");
  }
  for (const [y, text] of ticks(low, high, 5)) {
    paint(GRID, 0, down(y), width, 1);
    write(text, -5, Math.max(9, down(y) + 4), "right");
  }
  const day = panel.dated && new Date(from * 1000).toISOString().slice(0, 10);
  write(day ? `time, UTC, from ${day}` : panel.x_label, width / 2, height + 35, "center");
  pen.rotate(-Math.PI / 2);
  write(panel.y_label, -height / 2, 14 - LEFT, "center");
  pen.rotate(Math.PI / 2);
  paint(INK, 0, 0, 1, height);
  paint(INK, 0, height, width, 1);
  pen.beginPath();
  pen.rect(0, 0, width, height);
  pen.clip();
  for (const {points, colour, dotted} of shown) {
    pen.beginPath();
    points.forEach(([x, y], k) => {
      if (dotted || points.length < width / 6) paint(colour, across(x) - 1.5, down(y) - 1.5, 3, 3);
      if (!dotted) pen[k && !Number.isNaN(points[k - 1][1]) ? "lineTo" : "moveTo"](across(x), down(y));
    });
    [pen.strokeStyle, pen.lineJoin] = [colour, "bevel"];
    pen.stroke();
  }
  if (traces.some((one) => !one.whole)) write("the extremes of runs of samples", width - 4, 12, "right");
}

function zoomable(figure, panel) {
  const added = (parent, tag, name) => parent.appendChild(Object.assign(document.createElement(tag), {className: name}));
  const area = added(figure, "div", "zoom"), canvas = added(area, "canvas", ""), band = added(area, "div", "band");
  const [left, top, width, height] = panel.box.map((part) => `${100 * part}%`);
  Object.assign(area.style, {left, top, width, height});
  let span = panel.limits, start = null, traces = null;
  const part = (event) => Math.min(1, Math.max(0, (event.clientX - area.getBoundingClientRect().left) / area.clientWidth));
  const dragged = (event) => [start, part(event)].sort((a, b) => a - b);

  area.onpointerdown = (event) => {
    start = part(event);
    if (event.isTrusted) area.setPointerCapture(event.pointerId);
  };
  area.onpointermove = (event) => {
    const [a, b] = start === null ? [0, 0] : dragged(event);
    Object.assign(band.style, {left: `${100 * a}%`, width: `${100 * (b - a)}%`});
  };
  area.onpointercancel = () => { [start, band.style.width] = [null, 0]; };
  area.onpointerup = async (event) => {
    const [a, b] = start === null ? [0, 0] : dragged(event), [from, to] = span;
    area.onpointercancel();
    if ((b - a) * area.clientWidth < 4 || (b - a) * (to - from) < 1e-13 * Math.abs(to)) return;
    span = [from + a * (to - from), from + b * (to - from)];
    traces ??= await Promise.all(panel.traces.map(async (one) => ({...one, x: await unpacked(one.x), y: await unpacked(one.y)})));
    canvas.style.display = "block";
    draw(canvas, panel, traces, span);
  };
  area.ondblclick = () => { [span, canvas.style.display] = [panel.limits, "none"]; };
}

for (const figure of document.querySelectorAll("[data-panels]")) {
  for (const panel of JSON.parse(figure.dataset.panels)) zoomable(figure, panel);
}
