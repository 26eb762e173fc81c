"""A written video plays like its source."""

from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

from segflow.media.frames import open_frames
from segflow.media.output.video import H264, PRORES, Playback, write_video
from tests.media.helpers import scene

STAMPS = [0, 40, 80, 120, 520, 920, 1320, 1360]  # milliseconds
BEEP = 0.6  # the second at which the silence ends
forms = pytest.mark.parametrize("form", [H264, PRORES], ids=["h264", "prores"])


def film(path, *, codec="aac", rate=44100, layout="stereo", delay=0.0):
    with av.open(str(path), "w") as container:
        video, sound = (
            container.add_stream("libx264", rate=25),
            container.add_stream(codec, rate, layout=layout),
        )
        video.height, video.width = scene(0).shape[:2]
        video.codec_context.time_base, video.codec_context.sample_aspect_ratio = (
            Fraction(1, 1000),
            Fraction(4, 3),
        )
        for number, stamp in enumerate(STAMPS):
            frame = av.VideoFrame.from_ndarray(scene(number), "rgb24")
            frame.pts, frame.time_base = stamp, Fraction(1, 1000)
            container.mux(video.encode(frame))
        container.mux(video.encode())
        seconds = np.arange(round(delay * rate), 2 * rate) / rate
        wave = np.float32(0.5 * np.sin(3000 * seconds) * (seconds >= BEEP))
        frame = av.AudioFrame.from_ndarray(np.tile(wave, (sound.layout.nb_channels, 1)), "fltp", layout)
        frame.sample_rate, frame.pts, frame.time_base = rate, round(delay * rate), Fraction(1, rate)
        container.mux([*sound.encode(frame), *sound.encode()])
    return path


def copy(source, form, select=None, *, retimed=False):
    frames, path = open_frames(source, select=select), source.with_name(f"copy.{form.container}")
    pictures = frames.read(range(len(frames)))
    if form is PRORES:
        pictures = (np.dstack([picture, picture[..., 0]]) for picture in pictures)
    write_video(path, pictures, frames.size, Playback.of(frames, 10, retimed=retimed), pytest.fail, form)
    return path


def times(path):
    """In milliseconds: when each frame appears, and when the last ends."""
    with av.open(str(path)) as container:
        stream = container.streams.video[0]
        end = stream.duration * stream.time_base
        return [round(1000 * second) for second in [*(f.time for f in container.decode(stream)), end]]


def sound_of(path):
    """The seconds at which the beep begins and the sound ends."""
    with av.open(str(path)) as container:
        stream, resampler = container.streams.audio[0], av.AudioResampler("fltp", "mono")
        frames = [one for frame in container.decode(stream) for one in resampler.resample(frame)]
        wave = np.concatenate([frame.to_ndarray()[0] for frame in frames])
        return frames[0].time + np.argmax(np.abs(wave) > 0.2) / stream.rate, len(wave) / stream.rate


@forms
@pytest.mark.parametrize(
    ("select", "expected"),
    [(slice(7), STAMPS), (slice(0, 4, 3), [0, 120, 1320]), (slice(3, 6), [0, 400, 800, 1200])],
)
def test_time_stamps_pixel_shape_and_sound_are_those_of_the_part_that_was_run(
    tmp_path, form, select, expected
):
    path = copy(film(tmp_path / "a.mp4"), form, select)
    assert times(path) == expected
    with av.open(str(path)) as container:
        assert container.streams.video[0].sample_aspect_ratio == Fraction(4, 3)
    beep, end = sound_of(path)
    assert beep == pytest.approx(BEEP - STAMPS[select][0] / 1000, abs=0.005)
    assert end == pytest.approx(expected[-1] / 1000, abs=0.03)


@forms
@pytest.mark.parametrize(
    "sound",
    [{"rate": 10_000, "layout": "mono"}, {"layout": "5.1"}, {"layout": "quad"}, {"delay": 0.3}],
    ids=str,
)
def test_any_sound_stays_in_step(tmp_path, form, sound):
    path = copy(film(tmp_path / "a.mkv", codec="pcm_s16le", **sound), form)
    assert sound_of(path)[0] == pytest.approx(BEEP, abs=0.005)


def test_another_rate_leaves_the_sound_out(tmp_path):
    path = copy(film(tmp_path / "a.mp4"), H264, retimed=True)
    assert times(path) == list(range(0, 900, 100))
    with av.open(str(path)) as container:
        assert not container.streams.audio


@forms
def test_a_gif_keeps_its_delays(tmp_path, form):
    first, *rest = (Image.fromarray(scene(number)) for number in range(3))
    first.save(tmp_path / "a.gif", save_all=True, append_images=rest, duration=[50, 300, 120])
    assert times(copy(tmp_path / "a.gif", form)) == [0, 50, 350, 470]
