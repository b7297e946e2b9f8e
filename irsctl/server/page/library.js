// The named patterns: a button for each, and saving the one on the surface.

import { call } from "./api.js";
import { byId, notify, printable } from "./text.js";

const MOST_BUTTONS = 100; // a codebook may have thousands of entries, and those are applied by name
const REFRESH_MILLISECONDS = 5000; // for patterns that were saved elsewhere

export class Library {
  #patterns = [];
  #patternHex = null;

  constructor(setPattern) {
    this.setPattern = setPattern;
    byId("naming").onsubmit = (event) => {
      event.preventDefault();
      const id = byId("name").value;
      if (event.submitter === byId("apply-named")) setPattern({ id });
      else this.#save(id).catch(notify);
    };
    this.#refresh();
    setInterval(() => this.#refresh(), REFRESH_MILLISECONDS);
  }

  show(state) {
    this.#patternHex = state.pattern_hex;
    this.#markApplied();
  }

  async #save(id) {
    const overwrite = this.#patterns.some((pattern) => pattern.id === id.trim());
    if (overwrite && !confirm(`Replace the pattern named “${printable(id)}”?`)) return;
    await call("POST", "patterns", { id, overwrite });
    byId("name").value = "";
    await this.#refresh();
  }

  async #refresh() {
    let patterns;
    try {
      ({ patterns } = await call("GET", `patterns?limit=${MOST_BUTTONS + 1}`));
    } catch (failure) {
      byId("library-note").textContent = failure.message;
      return;
    }
    const hasMore = patterns.length > MOST_BUTTONS;
    byId("apply-named").hidden = !hasMore;
    byId("library-note").textContent = hasMore ? `the first ${MOST_BUTTONS}` : "";
    if (!patterns.length) byId("library-note").textContent = "none yet";
    if (JSON.stringify(patterns) === JSON.stringify(this.#patterns)) return; // a new button would lose the focus
    this.#patterns = patterns;
    byId("patterns").replaceChildren(...patterns.slice(0, MOST_BUTTONS).map((each) => this.#buttonFor(each)));
    this.#markApplied();
  }

  #buttonFor({ id, label }) {
    const button = document.createElement("button");
    const isOnlyNumbered = /^\d+$/.test(id) && label;
    button.textContent = printable(isOnlyNumbered ? `${id}: ${label}` : id);
    button.title = printable(label);
    button.onclick = () => this.setPattern({ id });
    return button;
  }

  #markApplied() {
    for (const [place, button] of [...byId("patterns").children].entries()) {
      button.setAttribute("aria-pressed", this.#patterns[place].pattern_hex === this.#patternHex);
    }
  }
}
