"""Cutting a job short, as Ctrl-C would."""


def stop_after(count):
    """A `progress` callback that interrupts the job once it has this many readings."""

    def progress(done, total):
        if done == count:
            raise KeyboardInterrupt

    return progress
