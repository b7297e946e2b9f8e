// Puts the page together. Each part has `show(state, isLocked)`, and only the server's stream calls it.

import { Failure, call, hasToken, keepToken, listen, takeLink } from "./api.js";
import { Beam } from "./beam.js";
import { Jobs, isActive } from "./jobs.js";
import { Library } from "./library.js";
import { Meter } from "./meter.js";
import { latestOnly, pause } from "./pacing.js";
import { Power } from "./power.js";
import { Steering } from "./steering.js";
import { Surface } from "./surface.js";
import { byId, notify } from "./text.js";

const RETRY_MILLISECONDS = 2000; // between looks for a server that has gone

function describe(bench) {
  const gigahertz = Number((bench.frequency_hz / 1e9).toFixed(6));
  byId("bench").textContent =
    `${bench.rows}×${bench.columns} cells, ${bench.state_count} states, ${gigahertz}\u00a0GHz`;
  byId("simulated").hidden = !bench.simulated;
}

/** A function that sets a pattern and has it measured. It returns a promise of whether that went well. */
function patternSetter(meter) {
  let wentWell = true;
  const send = latestOnly(async (request) => {
    wentWell = Boolean(await call("PUT", "pattern", request).catch(notify));
    if (wentWell) meter.measure();
  });
  return (request) => send(request).then(() => wentWell);
}

/** Show the bench until the server goes. */
async function showLive(bench, follows) {
  const meter = new Meter(bench, follows);
  const setPattern = patternSetter(meter);
  const steering = new Steering(bench, setPattern, () => beam.refresh());
  const beam = new Beam(steering);
  const power = new Power();
  const parts = [
    meter,
    steering,
    beam,
    new Surface(bench, setPattern),
    new Library(setPattern),
    new Jobs(bench),
  ];
  const main = document.querySelector("main");
  let latest = null;

  function show(state, isLocked) {
    latest = state;
    main.hidden = false;
    main.classList.toggle("busy", isLocked);
    for (const controls of main.querySelectorAll(".drives")) controls.disabled = isLocked;
    for (const part of parts) part.show(state, isLocked);
  }

  describe(bench);
  await listen("stream?after=0&state=true", {
    reading: (reading) => power.add(reading),
    state: (state) => show(state, isActive(state.job)),
  });
  if (latest) show(latest, true);
  byId("reading").classList.add("stale");
}

function askForToken() {
  byId("sign-in").hidden = false;
  byId("sign-in").onsubmit = (event) => {
    event.preventDefault();
    keepToken(byId("token").value);
    location.reload();
  };
}

/** A server that comes back may have another bench, or another token, so the page then starts afresh. */
async function reloadWhenServerIsBack() {
  for (let isBack = false; !isBack;) {
    notify(new Failure(0, "the server does not answer, so this page is out of date"), { lasting: true });
    await pause(RETRY_MILLISECONDS);
    isBack = await call("GET", "bench").then(Boolean, (failure) => failure.needsToken);
  }
  location.reload();
}

async function main() {
  const link = takeLink();
  onhashchange = () => location.reload(); // a link with a new token was pasted into this tab
  if (!hasToken()) return askForToken();
  try {
    await showLive(await call("GET", "bench"), link.has("follow"));
  } catch (failure) {
    if (!(failure instanceof Failure)) throw failure;
    if (failure.needsToken) {
      notify(failure);
      return askForToken();
    }
  }
  await reloadWhenServerIsBack();
}

main();
