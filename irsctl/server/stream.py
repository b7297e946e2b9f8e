"""Readings as server-sent events, as the HTML standard defines them."""

import asyncio
from collections.abc import AsyncIterator

from pydantic import BaseModel

from irsctl.server.station import Station

# Seconds between looks for news. Looking, and not being told, costs the bench's thread nothing.
_PAUSE = 0.02
_LOOKS_BETWEEN_SIGNS_OF_LIFE = 250  # 5 s, which is within the time-out of most clients


async def events(station: Station, after: int, with_state: bool) -> AsyncIterator[str]:
    """Each reading after the one numbered `after`, and if asked for, the state whenever it has changed."""
    seen_state: object = None
    idle_looks = 0
    while not station.is_closing:
        readings = station.feed.after(after)
        news = [_event("reading", reading) for reading in readings]
        after = readings[-1].number if readings else after
        state = station.held, station.job and station.job.reply, station.feed.count
        if with_state and state != seen_state:
            seen_state = state
            news.append(_event("state", station.state()))
        idle_looks = 0 if news else idle_looks + 1
        if news:
            yield "".join(news)
        elif idle_looks % _LOOKS_BETWEEN_SIGNS_OF_LIFE == 0:
            yield ": waiting\n\n"  # a comment
        await asyncio.sleep(_PAUSE)


def _event(name: str, content: BaseModel) -> str:
    return f"event: {name}\ndata: {content.model_dump_json()}\n\n"
