// The colours of the plots.

const style = getComputedStyle(document.documentElement);
const named = (name) => style.getPropertyValue(`--${name}`).trim();
export const [BLUE, PALE, GREY, RED, QUIET] = ["blue", "pale", "grey", "red", "quiet"].map(named);

// Stops of two scales as [red, green, blue]. The lightness of each runs one way, so that it reads in grey too.
const STATE_STOPS = [
  [228, 233, 240],
  [120, 200, 180],
  [50, 135, 175],
  [31, 60, 110],
];
const LEVEL_STOPS = [
  [10, 14, 36],
  [60, 30, 110],
  [180, 55, 100],
  [245, 140, 60],
  [255, 248, 200],
];

function between(stops, share) {
  const place = Math.min(Math.max(share, 0), 1) * (stops.length - 1);
  const lower = Math.min(Math.floor(place), stops.length - 2);
  return stops[lower].map((part, index) =>
    Math.round(part + (place - lower) * (stops[lower + 1][index] - part)),
  );
}

export function stateColour(state, stateCount) {
  if (stateCount === 2) return state ? BLUE : PALE;
  return `rgb(${between(STATE_STOPS, state / (stateCount - 1))})`;
}

/** [red, green, blue] for a share from 0, the weakest level shown, to 1. */
export function levelColour(share) {
  return between(LEVEL_STOPS, share);
}
