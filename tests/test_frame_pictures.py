import io

import pytest
from PIL import Image

from scripts import draw_frames


@pytest.mark.parametrize("name", draw_frames.PICTURES)
def test_the_script_still_draws_each_stored_picture_of_a_frame(name):
    with Image.open(draw_frames.FOLDER / f"frame-{name}.png") as stored:
        assert Image.open(io.BytesIO(draw_frames.picture(name))).size == stored.size
