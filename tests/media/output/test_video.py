from fractions import Fraction

import av
import numpy as np
import pytest

from segflow.errors import SegflowError
from segflow.media.output.video import Playback, require_encoder, write_video

COLORS = [(255, 0, 0), (20, 200, 60), (0, 0, 0), (255, 255, 255), (40, 90, 220)]


@pytest.mark.parametrize(("size", "even"), [((64, 48), (64, 48)), ((65, 47), (66, 48)), ((1, 1), (2, 2))])
def test_a_video_has_every_frame_in_its_colours_in_a_form_that_browsers_play(tmp_path, size, even):
    path = tmp_path / "overlay.mp4"
    write_video(
        path,
        (np.full((*size[::-1], 3), c, np.uint8) for c in COLORS),
        size,
        Playback.steady(5, 30000 / 1001),
        pytest.fail,
    )
    with av.open(path) as container:
        (stream,) = container.streams
        codec = stream.codec_context
        assert (codec.name, codec.format.name, (codec.width, codec.height)) == ("h264", "yuv420p", even)
        assert stream.average_rate == Fraction(30000, 1001)
        decoded = [frame.to_ndarray(format="rgb24")[-1, -1] for frame in container.decode(stream)]
    assert np.abs(np.array(decoded, int) - COLORS).max() <= 4
    assert path.read_bytes().index(b"moov") < path.read_bytes().index(b"mdat")


def test_a_size_beyond_the_encoder_is_refused_beforehand():
    with pytest.raises(SegflowError, match="16384"):
        require_encoder((20000, 100))
