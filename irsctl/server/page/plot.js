// A canvas that stays sharp at any size, and the axes that the plots share. Lengths are in CSS pixels.

import { PALE, QUIET } from "./colours.js";
import { signed } from "./text.js";

const FONT_REM = 0.85; // as the page's small text
const TICK_DIGITS = 10; // fewer than a float has, so that 0.1 + 0.2 is labelled 0.3

/**
 * Returns a function that has `draw(context, width, height, em)` called before the next frame.
 * `em` is the size of the font, by which all margins grow with the page.
 */
export function drawing(canvas, draw) {
  let isDue = false;

  function drawNow() {
    isDue = false;
    const { width, height } = canvas.getBoundingClientRect();
    if (!width || !height) return;
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    const page = getComputedStyle(document.documentElement);
    const em = FONT_REM * parseFloat(page.fontSize);
    const context = canvas.getContext("2d");
    context.scale(devicePixelRatio, devicePixelRatio);
    context.font = `${em}px ${page.fontFamily}`;
    draw(context, width, height, em);
  }

  function redraw() {
    if (!isDue) requestAnimationFrame(drawNow);
    isDue = true;
  }

  new ResizeObserver(redraw).observe(canvas);
  return redraw;
}

export function label(context, text, x, y, align = "center", angle = 0) {
  context.save();
  context.translate(x, y);
  context.rotate(angle);
  context.fillStyle = QUIET;
  context.textAlign = align;
  context.textBaseline = "middle";
  context.fillText(text, 0, 0);
  context.restore();
}

export const UPRIGHT = -Math.PI / 2; // the angle of a label that runs up an axis

/** At most about `most` round values from `low` to `high`. */
export function roundTicks(low, high, most) {
  const leastStep = (high - low) / Math.max(most, 2);
  const decade = 10 ** Math.floor(Math.log10(leastStep));
  const step = [1, 2, 5, 10].map((factor) => factor * decade).find((each) => each >= leastStep);
  const ticks = [];
  for (let count = Math.ceil(low / step); count * step <= high; count++) {
    ticks.push(Number((count * step).toPrecision(TICK_DIGITS)));
  }
  return ticks;
}

/** A rectangle of the canvas that stands for ranges of x and y. */
export class Axes {
  constructor(box, xRange, yRange) {
    Object.assign(this, box, { xRange, yRange });
  }

  x(value) {
    const [low, high] = this.xRange;
    return this.left + (this.width * (value - low)) / (high - low);
  }

  y(value) {
    const [low, high] = this.yRange;
    return this.top + (this.height * (high - value)) / (high - low);
  }

  /** The [x, y] that a point of the canvas stands for; null outside the rectangle. */
  valuesAt(pointX, pointY) {
    const shares = [(pointX - this.left) / this.width, 1 - (pointY - this.top) / this.height];
    if (shares.some((share) => share < 0 || share > 1)) return null;
    return [this.xRange, this.yRange].map(([low, high], axis) => low + shares[axis] * (high - low));
  }

  labelX(context, em, ticks, title) {
    const bottom = this.top + this.height;
    for (const tick of ticks) label(context, signed(tick), this.x(tick), bottom + 0.9 * em);
    label(context, title, this.left + this.width / 2, bottom + 2.1 * em);
  }

  labelY(context, em, ticks, title) {
    for (const tick of ticks) label(context, signed(tick), this.left - 0.4 * em, this.y(tick), "right");
    const titleX = this.left - widestLabel(context, ticks) - 1.2 * em;
    label(context, title, titleX, this.top + this.height / 2, "center", UPRIGHT);
  }

  ruleY(context, ticks) {
    context.fillStyle = PALE;
    for (const tick of ticks) context.fillRect(this.left, Math.round(this.y(tick)), this.width, 1);
  }
}

export function widestLabel(context, ticks) {
  return Math.max(...ticks.map((tick) => context.measureText(signed(tick)).width));
}
