// The predicted beam over azimuth and elevation. The server works it out; this only colours it.

import { call } from "./api.js";
import { levelColour } from "./colours.js";
import { latestOnly, pause } from "./pacing.js";
import { Axes, UPRIGHT, drawing, label } from "./plot.js";
import { byId, notify, signed } from "./text.js";

// The scale is fixed, so that two patterns can be compared. 0 dB is a lossless surface's best.
const LOWEST_DB = -30;
const LEVEL_TICKS_DB = [0, -10, -20, -30];
const ANGLE_RANGE = [-90, 90];
const ANGLE_TICKS = [-90, -60, -30, 0, 30, 60, 90];
const FEWER_ANGLE_TICKS = [-90, -45, 0, 45, 90];
const SMALL_PLOT_EM = 17; // under this width, seven labels would touch
const MARGINS_EM = { left: 4, right: 5.5, top: 0.6, bottom: 2.8 }; // for the labels, and the colour bar
const PAUSE_MILLISECONDS = 60; // between two predictions, which share the computer with a search
const OPAQUE = 255;

export class Beam {
  #image = null;
  #axes = null;
  #patternHex = null;

  /** `steering` gives the `source`, and is told of a click with `steerTo(azimuth, elevation)`. */
  constructor(steering) {
    this.steering = steering;
    this.redraw = drawing(byId("beam"), (...values) => this.#draw(...values));
    this.refresh = latestOnly(() => this.#fetch());
    byId("beam").onclick = (event) => {
      const angles = this.#axes?.valuesAt(event.offsetX, event.offsetY);
      if (angles) steering.steerTo(...angles.map(Math.round));
    };
  }

  show(state) {
    if (state.pattern_hex === this.#patternHex) return;
    this.#patternHex = state.pattern_hex;
    this.refresh();
  }

  async #fetch() {
    let beam = null;
    if (this.#patternHex) {
      beam = await call("GET", `beam?source=${encodeURIComponent(this.steering.source)}`).catch(notify);
    }
    this.#image = beam ? imageOf(beam.level_db) : null;
    byId("beam-note").textContent = beam ? peakInWords(beam) : "";
    this.redraw();
    await pause(PAUSE_MILLISECONDS);
  }

  #draw(context, width, height, em) {
    const freeWidth = width - (MARGINS_EM.left + MARGINS_EM.right) * em;
    const freeHeight = height - (MARGINS_EM.top + MARGINS_EM.bottom) * em;
    const side = Math.min(freeWidth, freeHeight);
    const left = MARGINS_EM.left * em + (freeWidth - side) / 2;
    const top = MARGINS_EM.top * em + (freeHeight - side) / 2;
    const axes = (this.#axes = new Axes({ left, top, width: side, height: side }, ANGLE_RANGE, ANGLE_RANGE));
    if (this.#image) {
      // The outermost samples lie on the edges, so only half of their pixels is shown.
      context.drawImage(
        this.#image,
        0.5,
        0.5,
        this.#image.width - 1,
        this.#image.height - 1,
        left,
        top,
        side,
        side,
      );
    } else {
      label(context, "no prediction", axes.x(0), axes.y(0));
    }
    const ticks = side < SMALL_PLOT_EM * em ? FEWER_ANGLE_TICKS : ANGLE_TICKS;
    axes.labelX(context, em, ticks, "azimuth (°)");
    axes.labelY(context, em, ticks, "elevation (°)");
    const bar = { left: left + side + 0.7 * em, top, width: 0.8 * em, height: side };
    drawColourBar(context, em, new Axes(bar, [0, 1], [LOWEST_DB, 0]));
  }
}

function colourOf(levelDb) {
  return levelColour(1 - levelDb / LOWEST_DB);
}

/** One pixel for each direction. The lowest elevation comes first in `levels`, and last in the image. */
function imageOf(levels) {
  const pixels = [...levels].reverse().flatMap((row) => row.flatMap((level) => [...colourOf(level), OPAQUE]));
  const image = Object.assign(document.createElement("canvas"), {
    width: levels[0].length,
    height: levels.length,
  });
  image.getContext("2d").putImageData(new ImageData(new Uint8ClampedArray(pixels), image.width), 0, 0);
  return image;
}

function peakInWords({ level_db: levels, angles_deg: angles }) {
  const rowPeaks = levels.map((row) => Math.max(...row));
  const peak = Math.max(...rowPeaks);
  const row = rowPeaks.indexOf(peak);
  const [azimuth, elevation] = [levels[row].indexOf(peak), row].map((place) =>
    signed(Math.round(angles[place])),
  );
  return `peak near ${azimuth}°, ${elevation}°`;
}

function drawColourBar(context, em, bar) {
  const gradient = context.createLinearGradient(0, bar.y(LOWEST_DB), 0, bar.y(0));
  for (let level = LOWEST_DB; level <= 0; level++) {
    gradient.addColorStop(1 - level / LOWEST_DB, `rgb(${colourOf(level)})`);
  }
  context.fillStyle = gradient;
  context.fillRect(bar.left, bar.top, bar.width, bar.height);
  const right = bar.left + bar.width;
  for (const tick of LEVEL_TICKS_DB) label(context, signed(tick), right + 0.3 * em, bar.y(tick), "left");
  label(context, "dB against ideal cells", right + 3.3 * em, bar.top + bar.height / 2, "center", UPRIGHT);
}
