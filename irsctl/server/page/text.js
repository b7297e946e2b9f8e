// Words and numbers as the page shows them. All text goes in through `textContent`, so none becomes markup.

const FIGURE_DIGITS = 4; // of a plain figure, as in the terminal
const NOTICE_MILLISECONDS = 8000; // long enough to read an error and its hint twice
// Control characters, and those that reorder a line.
const UNSAFE = /[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]/g;

export const byId = (id) => document.getElementById(id);

/** Users' text, with control characters spelt out as the terminal does. */
export function printable(text) {
  return text.replace(UNSAFE, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return code.length <= 2 ? `\\x${code.padStart(2, "0")}` : `\\u${code.padStart(4, "0")}`;
  });
}

/** A number with a true minus sign. */
export function signed(number) {
  return String(number).replace(/^-/, "−");
}

export function isDecibels(unit) {
  return unit === "dBm" || unit === "dB";
}

/** Such as "−61.5 dBm" or "93.4 Mbit/s", with a space that does not break. */
export function level(value, unit) {
  const number = isDecibels(unit) ? value.toFixed(1) : Number(value.toPrecision(FIGURE_DIGITS));
  return `${signed(number)}\u00a0${printable(unit)}`;
}

export function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function sentence(message, hint) {
  const text = hint ? `${message} (${hint})` : message;
  return printable(`${text[0].toUpperCase()}${text.slice(1)}.`);
}

let noticeTimer;

/** Show a failure under the header, for a while or else for good. */
export function notify(failure, { lasting = false } = {}) {
  const notice = byId("notice");
  const hide = () => (notice.hidden = true);
  notice.textContent = sentence(failure.message, failure.hint);
  notice.hidden = false;
  notice.onclick = lasting ? null : hide;
  clearTimeout(noticeTimer);
  if (!lasting) noticeTimer = setTimeout(hide, NOTICE_MILLISECONDS);
}
