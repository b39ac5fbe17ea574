"use strict";
// The canvases of an explorer. Each view draws the explorer's state, and turns a click into a change of it.

const SHARED = JSON.parse(document.getElementById("shared").textContent);
const [INK, GREY, PALE] = ["#22262b", "#6b7280", "#c9ced6"];

function element(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function canvasView(explorer, name, width, height, draw, click) {
  const canvas = element("canvas", explorer.node.querySelector(".views"), { tabIndex: 0 });
  const ratio = Math.max(2, devicePixelRatio);
  Object.assign(canvas, { width: width * ratio, height: height * ratio });
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  canvas.dataset.view = name;
  canvas.addEventListener("click", (event) => {
    const box = canvas.getBoundingClientRect();
    click(event.clientX - box.left, event.clientY - box.top);
    explorer.update();
  });
  const pen = canvas.getContext("2d");
  return () => {
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.clearRect(0, 0, width, height);
    pen.font = "11px system-ui, sans-serif";
    draw(pen);
  };
}

function label(pen, text, x, y, align = "center", turn = 0, colour = GREY) {
  pen.save();
  pen.translate(x, y);
  pen.rotate(turn);
  Object.assign(pen, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
  pen.fillText(text, 0, 0);
  pen.restore();
}

function stroke(pen, colour, width, ...lines) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.beginPath();
  for (const [x0, y0, x1, y1] of lines) {
    pen.moveTo(x0, y0);
    pen.lineTo(x1, y1);
  }
  pen.stroke();
}

// Fill cells {column, row, at}, and outline those in a significant cluster. Row 0 is at the top.
function paintCells(pen, explorer, cells, [left, top], width, height) {
  const inside = new Set(cells.filter((cell) => explorer.cluster[cell.at]).map((cell) => `${cell.column},${cell.row}`));
  const lines = [];
  for (const { column, row, at } of cells) {
    const [x, y] = [left + column * width, top + row * height];
    pen.fillStyle = explorer.colour(at);
    pen.fillRect(x, y, width + 0.4, height + 0.4);
    if (!explorer.cluster[at]) continue;
    if (!inside.has(`${column - 1},${row}`)) lines.push([x, y, x, y + height]);
    if (!inside.has(`${column + 1},${row}`)) lines.push([x + width, y, x + width, y + height]);
    if (!inside.has(`${column},${row - 1}`)) lines.push([x, y, x + width, y]);
    if (!inside.has(`${column},${row + 1}`)) lines.push([x, y + height, x + width, y + height]);
  }
  stroke(pen, INK, 1, ...lines);
}

function ring(pen, x, y, radius = 5) {
  for (const [colour, width] of [["white", 3.5], [INK, 1.5]]) {
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.stroke();
  }
}

function nearest(count, distance) {
  let best = 0;
  for (let index = 1; index < count; index++) if (distance(index) < distance(best)) best = index;
  return best;
}

// A brain view's size, and the way between its pixels and millimetres.
function frame(view, scale = 1.12) {
  const [left, right, bottom, top] = view.limits;
  return {
    scale, width: Math.round(scale * (right - left)), height: Math.round(scale * (top - bottom)),
    pixel: (u, v) => [scale * (u - left), scale * (top - v)],
    millimetres: (x, y) => [left + x / scale, top - y / scale],
    sides(pen) {
      label(pen, view.sides[0], 8, 10);
      label(pen, view.sides[1], this.width - 8, 10);
    },
  };
}

function sliceView(explorer, view, picture) {
  const { shape, corner, step } = SHARED.grid;
  const box = frame(view), [u, v] = view.axes, depth = 3 - u - v, index = explorer.data.index;
  const draw = (pen) => {
    const here = explorer.voxel, rows = picture.height / shape[depth];
    pen.drawImage(picture, 0, rows * here[depth], picture.width, rows, 0, 0, box.width, box.height);
    const cells = index.flatMap((voxel, place) => voxel[depth] === here[depth] ? [{ column: voxel[u], row: -voxel[v], at: explorer.at(place) }] : []);
    pen.globalAlpha = 0.85;
    paintCells(pen, explorer, cells, box.pixel(corner[u] - step / 2, corner[v] + step / 2), step * box.scale, step * box.scale);
    pen.globalAlpha = 1;
    ring(pen, ...box.pixel(corner[u] + step * here[u], corner[v] + step * here[v]));
    box.sides(pen);
    label(pen, `${"xyz"[depth]} = ${corner[depth] + step * here[depth]} mm`, box.width / 2, box.height + 8);
  };
  return canvasView(explorer, view.name, box.width, box.height + 16, draw, (x, y) => {
    const voxel = [...explorer.voxel];
    box.millimetres(x, y).forEach((mm, which) => {
      const axis = view.axes[which];
      voxel[axis] = Math.max(0, Math.min(shape[axis] - 1, Math.round((mm - corner[axis]) / step)));
    });
    explorer.voxel = voxel;
    explorer.place = index.findIndex((other) => other.every((value, axis) => value === voxel[axis]));
  });
}

function dotView(explorer, view, scale) {
  const box = frame(view, scale), outline = new Path2D(view.outline);
  const dots = explorer.data.points.flatMap((point, place) => point[0] === null ? [] : [[...box.pixel(...view.axes.map((axis) => point[axis])), place]]);
  const draw = (pen) => {
    pen.save();
    pen.transform(box.scale, 0, 0, -box.scale, ...box.pixel(0, 0));
    Object.assign(pen, { strokeStyle: PALE, lineWidth: 0.9 });
    pen.stroke(outline);
    pen.restore();
    const size = (dot) => Math.abs(explorer.value(explorer.at(dot[2]))) || 0;
    for (const [x, y, place] of [...dots].sort((a, b) => size(a) - size(b))) {
      const at = explorer.at(place);
      Object.assign(pen, { fillStyle: explorer.colour(at), strokeStyle: explorer.cluster[at] ? INK : PALE, lineWidth: 1.2 });
      pen.beginPath();
      pen.arc(x, y, 5.5, 0, 2 * Math.PI);
      pen.fill();
      pen.stroke();
    }
    const chosen = dots.find((dot) => dot[2] === explorer.place);
    if (chosen) ring(pen, chosen[0], chosen[1], 9);
    box.sides(pen);
  };
  return canvasView(explorer, view.name ?? "scalp", box.width, box.height, draw, (x, y) => {
    if (dots.length) explorer.place = dots[nearest(dots.length, (i) => Math.hypot(dots[i][0] - x, dots[i][1] - y))][2];
  });
}

function matrixView(explorer) {
  const { nodes, ends, directed } = explorer.data;
  const size = Math.min(22, 440 / nodes.length), side = size * nodes.length;
  const margin = Math.min(150, 20 + Math.min(6, 0.6 * (size + 1)) * Math.max(directed ? 16 : 0, ...nodes.map((name) => name.length)));
  const cells = ends.flatMap(([row, column], place) => directed ? [{ row, column, place }] : [{ row, column, place }, { row: column, column: row, place }]);
  const draw = (pen) => {
    pen.fillStyle = "#dfe2e7";
    pen.fillRect(margin, 0, side, side);
    paintCells(pen, explorer, cells.map((cell) => ({ ...cell, at: explorer.at(cell.place) })), [margin, 0], size, size);
    const [source, target] = ends[explorer.place];
    ring(pen, margin + (target + 0.5) * size, (source + 0.5) * size, Math.max(5, size / 2));
    if (directed) ["rows send,", "columns receive"].forEach((text, i) => label(pen, text, 20, side + 50 + 14 * i, "left"));
    pen.font = `${Math.min(11, size + 1)}px system-ui, sans-serif`;
    nodes.forEach((name, node) => {
      label(pen, name, margin - 4, (node + 0.5) * size, "right", 0, node === source ? "#d55e00" : GREY);
      label(pen, name, margin + (node + 0.5) * size, side + 4, "right", -Math.PI / 2, node === target ? "#d55e00" : GREY);
    });
  };
  return canvasView(explorer, "edges", margin + side + 6, side + margin, draw, (x, y) => {
    const distance = (i) => Math.hypot(margin + (cells[i].column + 0.5) * size - x, (cells[i].row + 0.5) * size - y);
    explorer.place = cells[nearest(cells.length, distance)].place;
  });
}

function roundTimes(low, high) {
  const step = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30].find((size) => (high - low) / size <= 6) ?? 60;
  const first = Math.ceil(low / step - 1e-6);
  return Array.from({ length: Math.floor(high / step + 1e-6) - first + 1 }, (_, i) => +((first + i) * step).toFixed(2));
}

function mapView(explorer) {
  const { freqs, times, ticks, guard, timed, spectral } = explorer.data;
  const [left, top, width, height] = [50, 8, 270, 195];
  const step = times.length > 1 ? (times.at(-1) - times[0]) / (times.length - 1) : 1;
  const start = times[0] - step / 2, end = Math.max(times.at(-1) + step / 2, timed && guard ? guard[1] : -Infinity);
  const xOf = (time) => left + width * (time - start) / (end - start), tall = height / freqs.length;
  const yOf = (freq) => top + height - (freq + 0.5) * tall;
  const draw = (pen) => {
    if (timed && guard) {
      pen.fillStyle = "#e8eaee";
      pen.fillRect(xOf(guard[0]), top, xOf(guard[1]) - xOf(guard[0]), height);
      label(pen, "guarded: not tested", xOf((guard[0] + guard[1]) / 2), top + height / 2, "center", -Math.PI / 2);
    }
    if (explorer.place < 0) label(pen, "not tested here", left + width / 2, top + height / 2);
    else {
      const cells = freqs.flatMap((_, f) => times.map((_, t) => ({ column: t, row: freqs.length - 1 - f, at: explorer.at(explorer.place, f, t) })));
      paintCells(pen, explorer, cells, [left, top], xOf(start + step) - left, tall);
    }
    ring(pen, xOf(times[explorer.time]), yOf(explorer.freq));
    stroke(pen, GREY, 1, [left, top, left, top + height], [left, top + height, left + width, top + height]);
    if (spectral) {
      for (const [at, text] of ticks) label(pen, text, left - 5, yOf(at), "right");
      if (!explorer.data.bands[0]) label(pen, "frequency (Hz)", 14, top + height / 2, "center", -Math.PI / 2);
    }
    if (timed) {
      for (const time of roundTimes(start, end)) label(pen, time, xOf(time), top + height + 10);
      label(pen, "time (s)", left + width / 2, top + height + 26);
    }
    const bar = left + width + 10, shades = SHARED.colours.length, limit = explorer.limit();
    SHARED.colours.forEach((colour, shade) => {
      pen.fillStyle = colour;
      pen.fillRect(bar, top + height * (1 - (shade + 1) / shades), 9, height / shades + 0.5);
    });
    [limit, 0, -limit].forEach((value, i) => label(pen, value, bar + 12, top + 4 + i * (height - 8) / 2, "left"));
    label(pen, explorer.data[explorer.shown], bar + 38, top + height / 2, "center", -Math.PI / 2);
  };
  return canvasView(explorer, "map", left + width + 62, top + height + 36, draw, (x, y) => {
    explorer.time = nearest(times.length, (t) => Math.abs(xOf(times[t]) - x));
    explorer.freq = nearest(freqs.length, (f) => Math.abs(yOf(f) - y));
  });
}
