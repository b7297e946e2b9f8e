// Keeping the page from asking for more than a slow bench can do.

export function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/**
 * `task`, but never twice at once: of the calls that come while it runs, only the last is made.
 * Each call returns a promise of the moment when none is left.
 */
export function latestOnly(task) {
  let waiting = null;
  let running = null;

  async function runAll() {
    try {
      while (waiting) {
        const values = waiting;
        waiting = null;
        await task(...values);
      }
    } finally {
      running = null;
    }
  }

  return (...values) => {
    waiting = values;
    running ??= runAll();
    return running;
  };
}
