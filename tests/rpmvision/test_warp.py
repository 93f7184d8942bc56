import av
import cv2
import numpy as np
import pytest

from rpmvision.detection.errors import frame_jpeg
from takeio.video import open_video


@pytest.mark.parametrize(
    ("pixels", "levels"),
    [("yuv420p", "MPEG"), ("yuv420p", "JPEG"), ("yuv420p10le", "JPEG"), ("yuv444p", "JPEG")],
)
def test_a_frame_is_shown_with_its_shadows_and_highlights_in_either_range(tmp_path, pixels, levels):
    greys = np.array([12, 60, 128, 244], np.uint8)
    frame = av.VideoFrame.from_ndarray(np.tile(greys.repeat(16)[:, None], (32, 1, 3)), "rgb24")
    frame = frame.reformat(format=pixels, dst_color_range=levels)
    with av.open(str(path := tmp_path / "a.mp4"), "w") as file:
        stream = file.add_stream("libx264", 25, options={"qp": "1"}, width=64, height=32, pix_fmt=pixels)
        stream.codec_context.color_range = frame.color_range
        file.mux([*stream.encode(frame), *stream.encode()])
    shown = cv2.imdecode(np.frombuffer(frame_jpeg(open_video([path]), 0), np.uint8), cv2.IMREAD_GRAYSCALE)
    assert shown[16, 8::16].tolist() == pytest.approx(greys.tolist(), abs=3)
