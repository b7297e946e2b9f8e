// Taking readings from the page, and showing the latest in large figures.

import { call } from "./api.js";
import { latestOnly, pause } from "./pacing.js";
import { byId, level, notify, printable, signed } from "./text.js";

const FOLLOW_MILLISECONDS = 200; // between readings, as in `irsctl measure --follow`
const JOB_IS_RUNNING = 409; // another client may have begun one that the page has not heard of yet

export class Meter {
  #isLocked = true;

  constructor(bench, follows) {
    this.hasReceiver = bench.has_receiver;
    this.measure = latestOnly(() => this.#measureOnce());
    byId("follow").checked = follows && bench.has_receiver;
    byId("measure").onclick = () => this.measure();
    byId("readout").hidden = false;
    this.#follow();
  }

  show({ reading, pattern_hex: patternHex }, isLocked) {
    this.#isLocked = isLocked;
    byId("measuring").disabled = isLocked || !this.hasReceiver;
    if (!reading) {
      byId("reading-note").textContent = this.hasReceiver ? "no reading yet" : "the bench has no receiver";
      return;
    }
    const isStale = reading.pattern_hex !== patternHex && !isLocked;
    const faults = reading.flags.filter((flag) => !flag.includes(":")); // a flag with a colon is only a note
    const notes = faults.map(printable);
    if (isStale) notes.push("of an earlier pattern");
    if (reading.unit === "dB") notes.push("relative");
    if (reading.powers_dbm && reading.value === reading.power_dbm) {
      notes.push(`mean of ${reading.powers_dbm.map((each) => signed(each.toFixed(1))).join(", ")}`);
    }
    notes.push(`at ${new Date(reading.time * 1000).toLocaleTimeString()}`);
    byId("reading").textContent = level(reading.value, reading.unit);
    byId("reading").classList.toggle("stale", isStale);
    byId("reading-note").textContent = notes.join(" · ");
    byId("reading-note").classList.toggle("warning", faults.length > 0);
  }

  /** The reading itself arrives through the stream, as those of other clients do. */
  async #measureOnce() {
    if (this.#isLocked || !this.hasReceiver) return;
    try {
      await call("POST", "measure");
    } catch (failure) {
      if (failure.status === JOB_IS_RUNNING) return;
      byId("follow").checked = false;
      notify(failure);
    }
  }

  async #follow() {
    for (;;) {
      await pause(FOLLOW_MILLISECONDS);
      if (byId("follow").checked) await this.measure();
    }
  }
}
