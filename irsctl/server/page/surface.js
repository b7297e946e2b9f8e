// The surface's cells, as seen from the front: drawing them, and painting them by pointer or keyboard.

import { RED, stateColour } from "./colours.js";
import { drawing } from "./plot.js";
import { byId } from "./text.js";

const GAP_SHARE = 0.08; // of a cell's side, left blank between cells
const SMALLEST_GAPPED_CELL = 6; // pixels; gaps would hide the colour of smaller cells
const UNKNOWN_OPACITY = 0.35;
// After the last stroke is sent, how long the stream may take to confirm it before its own word counts again.
const CONFIRM_MILLISECONDS = 1000;
const ARROWS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

export class Surface {
  #held = null; // the states [rows, columns] on the boards
  #draft = null; // those painted here, until the server has confirmed them
  #draftTimer;
  #brush = null; // the state to paint; with null, a stroke takes the next after that of its first cell
  #stroke = null;
  #cursor = [0, 0]; // the keyboard's cell
  #grid = { left: 0, top: 0, side: 1 };
  #isLocked = false;

  /** `setPattern(request)` sends a pattern, and returns a promise of whether that went well. */
  constructor(bench, setPattern) {
    this.bench = bench;
    this.setPattern = setPattern;
    this.canvas = byId("surface");
    this.redraw = drawing(this.canvas, (...values) => this.#draw(...values));
    this.canvas.onpointerdown = (event) => this.#beginStroke(event);
    this.canvas.onpointermove = (event) => this.#continueStroke(event);
    this.canvas.onpointerup = () => this.#endStroke();
    this.canvas.onpointercancel = () => (this.#stroke = null);
    this.canvas.onkeydown = (event) => this.#onKey(event);
    this.canvas.onfocus = this.canvas.onblur = this.redraw;
    byId("clear").onclick = () => setPattern({ pattern: this.#zeros() });
    byId("hex").onchange = () => setPattern({ hex: byId("hex").value });
    if (bench.state_count > 2) this.#offerBrushes();
  }

  show(state, isLocked) {
    this.#held = state.pattern;
    this.#isLocked = isLocked;
    if (isLocked || String(this.#draft) === String(this.#held)) this.#draft = null;
    if (document.activeElement !== byId("hex")) byId("hex").value = state.pattern_hex ?? "";
    let note = isLocked ? "from the front" : "click or drag to set cells";
    if (!state.verified) note = state.pattern ? "not read back" : "its pattern is not known";
    byId("surface-note").textContent = note;
    byId("surface-note").classList.toggle("warning", !state.verified);
    this.redraw();
  }

  #offerBrushes() {
    const count = this.bench.state_count;
    const brushes = byId("brushes");
    for (const state of [null, ...Array(count).keys()]) {
      const button = brushes.appendChild(document.createElement("button"));
      button.textContent = state ?? "next";
      button.title = state === null ? "A click takes a cell to its next state" : `Paint state ${state}`;
      button.setAttribute("aria-pressed", state === null);
      button.style.background = state === null ? "white" : stateColour(state, count);
      button.style.color = state >= count / 2 ? "white" : "black";
      button.onclick = () => {
        this.#brush = state;
        for (const each of brushes.children) each.setAttribute("aria-pressed", each === button);
      };
    }
    brushes.hidden = false;
  }

  #zeros() {
    return this.bench.controls.map((row) => row.map(() => 0));
  }

  #shown() {
    return this.#draft ?? this.#held ?? this.#zeros();
  }

  #draw(context, width, height) {
    const { rows, columns, controls, state_count: stateCount } = this.bench;
    const side = Math.min(width / columns, height / rows);
    const left = (width - side * columns) / 2;
    const top = (height - side * rows) / 2;
    const gap = side >= SMALLEST_GAPPED_CELL ? GAP_SHARE * side : 0;
    const square = (row, column) => [
      left + column * side + gap / 2,
      top + row * side + gap / 2,
      side - gap,
      side - gap,
    ];
    const colours = Array.from({ length: stateCount }, (_, state) => stateColour(state, stateCount));
    this.#grid = { left, top, side };
    context.globalAlpha = (this.#draft ?? this.#held) ? 1 : UNKNOWN_OPACITY;
    for (const [row, states] of this.#shown().entries()) {
      for (const [column, state] of states.entries()) {
        context.fillStyle = colours[state];
        if (controls[row][column] >= 0) context.fillRect(...square(row, column));
      }
    }
    if (this.canvas.matches(":focus-visible")) {
      Object.assign(context, { globalAlpha: 1, strokeStyle: RED, lineWidth: 2 });
      context.strokeRect(...square(...this.#cursor));
    }
  }

  /** The [row, column] under the pointer. It may lie outside the surface. */
  #cellAt(event) {
    const { left, top, side } = this.#grid;
    return [Math.floor((event.offsetY - top) / side), Math.floor((event.offsetX - left) / side)];
  }

  #controlOf([row, column]) {
    return this.bench.controls[row]?.[column] ?? -1;
  }

  #stateFor([row, column]) {
    return this.#brush ?? (this.#shown()[row][column] + 1) % this.bench.state_count;
  }

  #beginStroke(event) {
    const cell = this.#cellAt(event);
    if (this.#isLocked || event.button !== 0 || this.#controlOf(cell) < 0) return;
    this.canvas.setPointerCapture(event.pointerId);
    this.#stroke = { state: this.#stateFor(cell), last: cell };
    // A finger may be about to scroll the page, so its first cell waits until it moves sideways or lifts.
    if (event.pointerType !== "touch") this.#paint([cell], this.#stroke.state);
  }

  #continueStroke(event) {
    if (!this.#stroke) return;
    const [from, to] = [this.#stroke.last, this.#cellAt(event)];
    const steps = Math.max(Math.abs(to[0] - from[0]), Math.abs(to[1] - from[1]));
    const mayBeScrolling = event.pointerType === "touch" && !this.#stroke.hasMoved && to[1] === from[1];
    if (!steps || mayBeScrolling) return;
    // A quick pointer skips cells, so all on the line between two events are painted.
    const cellAfter = (step) =>
      from.map((start, axis) => Math.round(start + ((to[axis] - start) * step) / steps));
    this.#paint(
      Array.from({ length: steps + 1 }, (_, step) => cellAfter(step)),
      this.#stroke.state,
    );
    Object.assign(this.#stroke, { last: to, hasMoved: true });
  }

  #endStroke() {
    if (this.#stroke) this.#paint([this.#stroke.last], this.#stroke.state);
    this.#stroke = null;
  }

  #onKey(event) {
    if (event.key in ARROWS) {
      const limits = [this.bench.rows, this.bench.columns];
      this.#cursor = this.#cursor.map(
        (place, axis) => (place + ARROWS[event.key][axis] + limits[axis]) % limits[axis],
      );
      this.redraw();
    } else if (event.key === " ") {
      this.#paint([this.#cursor], this.#stateFor(this.#cursor));
    } else {
      return;
    }
    event.preventDefault();
  }

  /** Give `state` to these cells, and to all that share a control with them. */
  async #paint(cells, state) {
    const painted = new Set(cells.map((cell) => this.#controlOf(cell)).filter((control) => control >= 0));
    const before = this.#shown();
    const draft = before.map((states, row) =>
      states.map((old, column) => (painted.has(this.#controlOf([row, column])) ? state : old)),
    );
    if (this.#isLocked || String(draft) === String(before)) return;
    this.#draft = draft;
    clearTimeout(this.#draftTimer);
    this.redraw();
    const wentWell = await this.setPattern({ pattern: draft });
    if (this.#draft === draft) {
      this.#draftTimer = setTimeout(() => this.#dropDraft(), wentWell ? CONFIRM_MILLISECONDS : 0);
    }
  }

  #dropDraft() {
    this.#draft = null;
    this.redraw();
  }
}
