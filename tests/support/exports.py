"""A synthetic walk, and text files of it in the shapes that other tools export."""

from datetime import datetime, timedelta

import numpy as np

G = 9.80665
RAD = np.pi / 180
STILL = np.array([0.2, 0.93, -0.3])
START = datetime(2024, 3, 1, 23, 59, 55)


def acc_g(t):
    phase = 2 * np.pi * 1.8 * np.asarray(t)
    return STILL + np.stack(
        [0.1 * np.sin(phase / 2), 0.3 * np.sin(phase), 0.15 * np.cos(phase)], -1
    )


def gyro_dps(t):
    phase = 2 * np.pi * 0.9 * np.asarray(t)
    return np.stack([20 * np.sin(2 * phase), 35 * np.cos(phase), 12 * np.sin(phase + 1)], -1)


def xyz(values, separator=",", digits=5):
    return separator.join(f"{value:.{digits}f}" for value in values)


def stamp(t, style):
    """A date and time that passes midnight after 5 s. `%f` gives milliseconds."""
    moment = START + timedelta(milliseconds=round(t * 1000))
    return moment.strftime(style.replace("%f", f"{moment.microsecond // 1000:03d}"))


def export(head, row, rate_hz=100, seconds=10, times=None):
    """`row(n, t, acc_g, gyro_dps)` gives each line below `head`."""
    times = np.arange(round(seconds * rate_hz)) / rate_hz if times is None else times
    samples = zip(times, acc_g(times), gyro_dps(times), strict=True)
    return head + "".join(row(n, *sample) + "\n" for n, sample in enumerate(samples))


def plain(**options):
    """The walk in the corpus format."""
    head = "time_s,acc_x_mg,acc_y_mg,acc_z_mg,gyro_x_dps,gyro_y_dps,gyro_z_dps\n"
    return export(head, lambda n, t, a, w: f"{t:.5f},{xyz(a * 1000, digits=0)},{xyz(w)}", **options)


def assert_is_the_walk(recording, gyro, seconds=10, tolerance_g=0.01):
    assert abs(recording.duration_s - seconds) < 0.06
    assert recording.has_gyro == gyro
    for segment in recording.segments:
        t = np.arange(segment.start, segment.end) / 100
        assert np.abs(segment.acc_g - acc_g(t)).max() < tolerance_g
        if gyro:
            assert np.abs(segment.gyro_dps - gyro_dps(t)).max() < 150 * tolerance_g


def warnings(recording):
    return " ".join(note for note in recording.notes if note.startswith("Warning"))
