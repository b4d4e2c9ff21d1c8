"""The frames from which a recording's scale, lighting, background and stillness are judged."""

from . import background, lighting, reader, stillness


def sample_frames(count: int) -> list[int]:
    sizes = (reader.SAMPLE_FRAMES, lighting.SAMPLE_FRAMES, background.SAMPLE_FRAMES)
    spread = [reader.spread_frames(count, size) for size in sizes]
    return sorted({int(frame) for frames in (*spread, stillness.sample_pairs(count)) for frame in frames})
