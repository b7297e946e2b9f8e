// The readings against time.

import { BLUE, GREY } from "./colours.js";
import { Axes, drawing, label, roundTicks, widestLabel } from "./plot.js";
import { byId, counted, isDecibels, printable } from "./text.js";

const WINDOW_SECONDS = 60; // 300 readings of a real bench, which holds a whole search
const SHORTEST_SECONDS = 1; // of the time axis
const MOST_READINGS = 4000; // more could not be told apart
const LEAST_SPAN_DB = 6; // so that the noise of a steady level does not fill the plot
const HEADROOM = 0.08; // of the span, above and below the readings
const GAP_SECONDS = 3; // the line breaks where nothing was measured for this long
// The roles of readings of the pattern in use. null is one that a client asked for. All others are trials.
const ROLES_IN_USE = new Set([null, "baseline", "check", "hold", "pattern"]);

export class Power {
  #readings = [];

  constructor() {
    this.redraw = drawing(byId("power"), (...values) => this.#draw(...values));
  }

  add(reading) {
    const readings = this.#readings;
    readings.push(reading);
    while (readings.length > MOST_READINGS || readings[0].time < reading.time - WINDOW_SECONDS)
      readings.shift();
    this.redraw();
  }

  #draw(context, width, height, em) {
    const readings = this.#readings;
    const latest = readings.at(-1);
    if (!latest) return label(context, "No readings yet.", width / 2, height / 2);
    const quantity = isDecibels(latest.unit) ? "Power" : "Value";
    const trials = readings.filter((reading) => !ROLES_IN_USE.has(reading.role));
    const legend = trials.length ? ", trials in grey" : "";
    byId("quantity").textContent = quantity;
    byId("power-note").textContent = counted(readings.length, "reading") + legend;

    const seconds = [Math.min(readings[0].time - latest.time, -SHORTEST_SECONDS), 0];
    const values = rangeOf(readings);
    const plotHeight = height - 3.4 * em;
    const valueTicks = roundTicks(...values, plotHeight / (1.6 * em));
    const left = widestLabel(context, valueTicks) + 2.2 * em;
    const axes = new Axes(
      { left, top: 0.6 * em, width: width - left - em, height: plotHeight },
      seconds,
      values,
    );
    axes.ruleY(context, valueTicks);
    axes.labelY(context, em, valueTicks, printable(latest.unit));
    axes.labelX(
      context,
      em,
      roundTicks(...seconds, axes.width / (5 * em)),
      "seconds from the latest reading",
    );

    const pointOf = (reading) => [axes.x(reading.time - latest.time), axes.y(reading.value)];
    const inUse = readings.filter((reading) => ROLES_IN_USE.has(reading.role));
    drawDots(context, trials.map(pointOf), GREY, 0.2 * em);
    drawLine(context, inUse, pointOf, 0.14 * em);
    drawDots(context, inUse.map(pointOf), BLUE, 0.18 * em);
  }
}

function rangeOf(readings) {
  const values = readings.map((reading) => reading.value);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  if (!isDecibels(readings[0].unit)) return [0, high * (1 + HEADROOM) || 1];
  const span = Math.max((high - low) * (1 + 2 * HEADROOM), LEAST_SPAN_DB);
  return [(low + high - span) / 2, (low + high + span) / 2];
}

/** It joins only readings that followed each other, so that it claims nothing about the time between. */
function drawLine(context, readings, pointOf, lineWidth) {
  context.beginPath();
  for (const [place, reading] of readings.entries()) {
    const before = readings[place - 1];
    if (before?.number === reading.number - 1 && reading.time - before.time < GAP_SECONDS) {
      context.lineTo(...pointOf(reading));
    } else {
      context.moveTo(...pointOf(reading));
    }
  }
  Object.assign(context, { strokeStyle: BLUE, lineWidth, lineJoin: "round" });
  context.stroke();
}

function drawDots(context, points, colour, radius) {
  context.beginPath();
  for (const [x, y] of points) {
    context.moveTo(x, y);
    context.arc(x, y, radius, 0, 2 * Math.PI);
  }
  context.fillStyle = colour;
  context.fill();
}
