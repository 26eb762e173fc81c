"""SMPTE timecode: `10:20:30:05`, or with drop frames `10:20:30;05`."""

import re

_TIMECODE = re.compile(r"(\d+):(\d+):(\d+)([:;.])(\d+)")


def advance(timecode: str, frames: int, rate: int, step: int = 1) -> str | None:
    """The timecode so many `frames` later, for a video of every `step`th frame. None if it is no timecode.

    `rate` is the nominal one, such as 30 for 29.97. With drop frames, each minute but every tenth skips its
    first two numbers at that rate.
    """
    if not (match := _TIMECODE.fullmatch(timecode.strip())) or rate < 1:
        return None
    hours, minutes, seconds, frame = map(int, match.group(1, 2, 3, 5))
    dropped = rate // 15 if match[4] != ":" and rate % 30 == 0 else 0
    minutes += 60 * hours
    count = (60 * minutes + seconds) * rate + frame - dropped * (minutes - minutes // 10) + frames
    tens, rest = divmod(count, 600 * rate - 9 * dropped)
    count += dropped * (9 * tens + max(0, (rest - dropped) // (60 * rate - dropped)))
    seconds, frame = divmod(count, rate)
    mark = ";" if dropped and step == 1 else ":"
    return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{mark}{frame // step:02}"
