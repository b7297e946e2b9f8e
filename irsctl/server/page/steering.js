// The sliders that steer the beam, and the field that says where the transmitter is.

import { byId, signed } from "./text.js";

const ANGLES = ["azimuth", "elevation"];

export class Steering {
  #isLocked = false;

  constructor(bench, setPattern, onNewSource) {
    this.setPattern = setPattern;
    byId("source").value = bench.source.join(", ");
    byId("source").onchange = onNewSource;
    byId("steer").onclick = () => this.#steer();
    for (const angle of ANGLES) byId(angle).oninput = () => this.#steer();
    this.#showAngles();
  }

  /** As it was typed. The server reads it, and says what is wrong with it. */
  get source() {
    return byId("source").value;
  }

  show(state, isLocked) {
    this.#isLocked = isLocked;
  }

  steerTo(azimuth, elevation) {
    if (this.#isLocked) return;
    byId("azimuth").value = azimuth;
    byId("elevation").value = elevation;
    this.#steer();
  }

  #steer() {
    this.#showAngles();
    this.setPattern({ steer: ANGLES.map((angle) => byId(angle).valueAsNumber), source: this.source });
  }

  #showAngles() {
    for (const angle of ANGLES) byId(`${angle}-value`).textContent = `${signed(byId(angle).value)}°`;
  }
}
