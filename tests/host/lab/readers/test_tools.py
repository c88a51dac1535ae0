"""Look-alikes of other tools' exports must all give the same walk."""

import numpy as np
import pytest

from gaitclip.errors import GaitclipError
from gaitclip.lab.readers import read_recording
from support.exports import RAD, STILL, G, assert_is_the_walk, export, stamp, xyz

TAB = "\t"


def axes(pattern, separator=","):
    return separator.join(pattern.replace("*", axis) for axis in "XYZ")


XSENS = f"PacketCounter\tSampleTimeFine\t{axes('Acc_*', TAB)}\t{axes('Gyr_*', TAB)}\n"


def timed(t, values):
    return ",".join(f"{t:.6f},{value:.5f}" for value in values)


WITH_GYRO = {
    "shimmer": (
        '"sep=\t"\nShimmer_A1_TimestampSync_Unix_CAL\t'
        + TAB.join(
            axes(f"Shimmer_A1_{name}_*_CAL", TAB) for name in ("Accel_LN", "Accel_WR", "Gyro")
        )
        + "\t\nms\t"
        + "m/(s^2)\t" * 6
        + "deg/s\t" * 3
        + "\n",
        lambda n, t, a, w: (
            f"{1.7e12 + t * 1e3:.3f}\t{xyz(a * G + 1, TAB)}\t{xyz(a * G, TAB)}\t{xyz(w, TAB)}\t"
        ),
        102.4,
    ),
    "shimmer capture": (
        "S1," * 6
        + f"S1\nTimestamp,{axes('Accelerometer *')},{axes('Gyroscope *')}\n"
        + "CAL," * 6
        + "CAL\nmSecs,"
        + "m/(sec^2)*," * 3
        + "deg/sec*,deg/sec*,deg/sec*\n",
        lambda n, t, a, w: f"{t * 1e3:.3f},{xyz(a * G)},{xyz(w)}",
        51.2,
    ),
    "apdm": (
        "Time,"
        + ",".join(
            axes(f"{at} {name}")
            for at in ("Left Foot", "Lumbar")
            for name in ("Acceleration * (m/s^2)", "Angular Velocity * (rad/s)")
        )
        + "\n",
        lambda n, t, a, w: (
            f"{1.7e15 + t * 1e6:.0f},{xyz(-a * G)},{xyz(-w * RAD)},{xyz(a * G)},{xyz(w * RAD)}"
        ),
        128,
    ),
    "movella dot": (
        "sep=,\nDeviceTag:,Dot 1\nOutputRate:,60Hz\nStartTime: ,2024-03-01_10:00:00_123\n\n"
        f"PacketCounter,SampleTimeFine,{axes('Euler_*')},{axes('Acc_*')},{axes('Gyr_*')},\n",
        lambda n, t, a, w: (
            f"{n}, {(2**32 - 3e6 + t * 1e6) % 2**32:.0f}, 1, 2, 3, "
            f"{xyz(a * G, ', ')}, {xyz(w, ', ')}, "
        ),
        60,
    ),
    "xsens mti": (
        f"// MT Manager version: 4\n{XSENS}",
        lambda n, t, a, w: f"{n}\t{t * 1e4:.0f}\t{xyz(a * G, TAB)}\t{xyz(w * RAD, TAB)}",
        400,
    ),
    "xsens with a wrapping counter": (
        f"// Update Rate: 75.0Hz\n{XSENS}",
        lambda n, t, a, w: f"{(65300 + n) % 65536:05d}\t\t{xyz(a * G, TAB)}\t{xyz(w * RAD, TAB)}",
        75,
    ),
    "physics toolbox": (
        "# Target Sample Rate: 100 Hz\ntime;gFx;gFy;gFz;ax;ay;az;wx;wy;wz;\n",
        lambda n, t, a, w: (
            f"{stamp(t, '%H:%M:%S:%f')};{xyz(a, ';')};"
            f"{xyz((a - STILL) * G, ';')};{xyz(w * RAD, ';')};".replace(".", ",").replace(
                "-", "\u2212"
            )
        ),
        100,
    ),
    "sensorlog": (
        f"loggingTime(txt),loggingSample(N),accelerometerTimestamp_sinceReboot(s),"
        f"{axes('accelerometerAcceleration*(G)')},gyroTimestamp_sinceReboot(s),"
        f"{axes('gyroRotation*(rad/s)')},{axes('motionUserAcceleration*(G)')}\n",
        lambda n, t, a, w: (
            f"{stamp(t + n % 3 / 200, '%Y-%m-%d %H:%M:%S.%f +0100')},{n},"
            f"{900 + t:.5f},{xyz(a)},{900 + t:.5f},{xyz(w * RAD)},{xyz(a - STILL)}"
        ),
        50,
    ),
    "core motion": (
        f",{axes('gravity.*')},{axes('rotationRate.*')},{axes('userAcceleration.*')},timestamp\n",
        lambda n, t, a, w: f"{n},0.2,0.93,-0.3,{xyz(w * RAD)},{xyz(a - STILL)},{t:.3f}",
        50,
    ),
    "x-io": (
        f"Timestamp (us),{axes('Gyroscope * (deg/s)')},{axes('Accelerometer * (g)')}\n",
        lambda n, t, a, w: f"{5e7 + t * 1e6:.0f},{xyz(w)},{xyz(a)}",
        400,
    ),
    "delsys emgworks": (
        "Label: Sensor 1: EMG 1 Sampling frequency: 1.259259e+003\nX[s],Sensor 1: EMG 1,"
        + axes("X[s],Sensor 1: Acc 1.*")
        + ","
        + axes("X[s],Sensor 1: Gyro 1.*")
        + "\n",
        lambda n, t, a, w: f"{n / 1259.259:.6f},1e-5,{timed(t, a)},{timed(t, w)}",
        148.148,
    ),
    "delsys discover": (
        "Application:, Trigno Discover\nCollection Length (seconds):, 10\nLumbar (71), , , , , ,\n"
        f"EMG 1 (mV), {axes('ACC * (G)')}, {axes('GYRO * (deg/s)')}\n1259.2593 Hz"
        + ", 148.1481 Hz" * 6
        + "\n0.0007941 s"
        + ", 0.00675 s" * 6
        + "\n",
        lambda n, t, a, w: f"0.01, {xyz(a)}, {xyz(w)}" + "\n0.02, , , , , ," * 3000 * (n == 1480),
        148.1481,
    ),
    "witmotion": (
        f"Time,Device name,Chip Time(),{axes('Acceleration *(g)')},"
        f"{axes('Angular velocity *(°/s)')},{axes('Angle *(°)')}\n",
        lambda n, t, a, w: (
            f"\t{stamp(n // 4 * 0.08, '%H:%M:%S.%f')},WT901(d1:aa),"
            f"{stamp(t, '%Y-%m-%d %H:%M:%S:%f')},{xyz(a)},{xyz(w)},1,2,3"
        ),
        50,
    ),
    "arduino pairs": (
        "MPU6050 found at 0x68\nCalibrating...\n",
        lambda n, t, a, w: (
            "t:{:.0f} ax:{:.3f} ay:{:.3f} az:{:.3f} gx:{:.2f} gy:{:.2f} gz:{:.2f}".format(
                t * 1e3, *a, *w
            )
        ),
        50,
    ),
    "arduino with no header": (
        "Initializing I2C devices...\n",
        lambda n, t, a, w: f"{1234 + t * 1e3:.0f}\t{xyz(a * G, TAB)}\t{xyz(w * RAD, TAB)}",
        50,
    ),
    "axivity ax6": (
        "",
        lambda n, t, a, w: f"{stamp(t, '%Y-%m-%d %H:%M:%S.%f')},{xyz(a)},{xyz(w)}",
        100,
    ),
    "sensors in turns": (
        "timestamp,sensor,x,y,z\n",
        lambda n, t, a, w: f"{t * 1e9:.0f},ACC,{xyz(a * G)}\n{t * 1e9:.0f},GYRO,{xyz(w * RAD)}",
        100,
    ),
    "sensors in turns, in their own columns": (
        "time,ax,ay,az,gx,gy,gz\n",
        lambda n, t, a, w: f"{t:.3f},{xyz(a)},,,\n{t:.3f},,,,{xyz(w)}",
        100,
    ),
    "two header rows": (
        "Trial 4\n,Accelerometer,,,Gyroscope,,\nTime,X,Y,Z,X,Y,Z\ns,g,g,g,dps,dps,dps\n",
        lambda n, t, a, w: f"{t:.2f},{xyz(a)},{xyz(w)}",
        100,
    ),
    "short names after a prefix": (
        "time," + axes("imu_lumbar_a*") + "," + axes("imu_lumbar_g*") + "\n",
        lambda n, t, a, w: xyz([t, *a * G, *w * RAD]),
        128,
    ),
    "ros": (
        f"%time,field.header.seq,{axes('field.angular_velocity.*')},"
        f"{axes('field.linear_acceleration.*')}\n",
        lambda n, t, a, w: f"{1.7e18 + t * 1e9:.0f},{n},{xyz(w * RAD)},{xyz(a * G)}",
        200,
    ),
}

WITHOUT_GYRO = {
    "actigraph": (
        "--- ActiGraph GT3X+ date format M/d/yyyy at 30 Hz  Filter Normal ---,,\n"
        "Start Time 11:27:00,,\n"
        f"-----,,\n{axes('Accelerometer *')}\n",
        lambda n, t, a, w: xyz(a),
        30,
    ),
    "geneactiv": (
        "Device Type,GENEActiv\0\0\0\nMeasurement Frequency,50.0 Hz\n"
        + "\n" * 90
        + "Units,deg. C\n",
        lambda n, t, a, w: f"{stamp(t, '%Y-%m-%d %H:%M:%S:%f')},{xyz(a)},{n % 7},0,31.6",
        50,
    ),
    "metawear": (
        "epoch (ms),time (01:00),elapsed (s),x-axis (g),y-axis (g),z-axis (g)\n",
        lambda n, t, a, w: (
            f"{1.5e12 + t * 1e3:.0f},{stamp(t, '%Y-%m-%dT%H.%M.%S.%f')},{t:.3f},{xyz(a)}"
        ),
        50,
    ),
    "german spreadsheet": (
        "Messung 3;;;;\n;;;;\nDatum;Uhrzeit;" + axes("Beschleunigung * [m/s²]", ";") + "\n",
        lambda n, t, a, w: stamp(t, "%d.%m.%Y;%H:%M:%S,%f;") + xyz(a * G, ";").replace(".", ","),
        100,
    ),
    "quoted decimal commas": (
        "t,x,y,z\n",
        lambda n, t, a, w: '"' + xyz([t, *a], '";"').replace(".", ",").replace(";", ",") + '"',
        100,
    ),
    "thousands separators": (
        "Zeit (ms);x (mg);y (mg);z (mg)\n",
        lambda n, t, a, w: ";".join(f"{v * 1000:,.0f}" for v in (t, *a)).replace(",", "."),
        100,
    ),
    "american dates": (
        "Timestamp,x,y,z\n",
        lambda n, t, a, w: f"{stamp(t, '%m/%d/%Y %I:%M:%S.%f %p')},{xyz(a)}",
        100,
    ),
    "spreadsheet days": (
        "Time,x,y,z\n",
        lambda n, t, a, w: f"{45352.5 + t / 86400:.10f},{xyz(a)}",
        50,
    ),
    "whole seconds": ("time,x,y,z\n", lambda n, t, a, w: f"{int(1.7e9 + t + 0.4001)},{xyz(a)}", 50),
    "matlab timetable": ("Time,acc_1,acc_2,acc_3\n", lambda n, t, a, w: f"{t:g} sec,{xyz(a)}", 50),
    "pandas durations": (",x,y,z\n", lambda n, t, a, w: f"0 days 00:00:{t:09.6f},{xyz(a)}", 50),
    "wisdm": ("", lambda n, t, a, w: f"33,Walking,{4.9e13 + t * 1e9:.0f},{xyz(a * G)};", 50),
    "details above the header": (
        "Age,Weight,Height,Trial\n70,80,175,3\n\ntime,x,y,z\n",
        lambda n, t, a, w: f"{t:.2f},{xyz(a)}",
        50,
    ),
    "interval in a title": ("Sampling interval: 20 ms\nx,y,z\n", lambda n, t, a, w: xyz(a), 50),
    "points in the time": (
        "time,x,y,z\n",
        lambda n, t, a, w: f"{stamp(t, '%Y-%m-%dT%H.%M.%S.%f')},{xyz(a)}",
        50,
    ),
    "magnitude first and time last": ("", lambda n, t, a, w: xyz([np.linalg.norm(a), *a, t]), 50),
    "aligned with spaces": (
        "# Time (s)   Acc X (g)   Acc Y (g)   Acc Z (g)\n",
        lambda n, t, a, w: "".join(f"{value:12.4f}" for value in (t, *a)),
        100,
    ),
    "r row names": (
        '"time","z","y","x"\n',
        lambda n, t, a, w: f'"{n + 1}",{t:.2f},{xyz(a[::-1])}',
        100,
    ),
    "raw counts": (
        "millis,AcX,AcY,AcZ,Tmp,GyX,GyY,GyZ\n",
        lambda n, t, a, w: f"{t * 1e3:.0f},{xyz(a * 16384, digits=0)},24,{xyz(w * 131, digits=0)}",
        100,
    ),
    "serial monitor": (
        "",
        lambda n, t, a, w: f"{stamp(n // 3 * 0.03, '%H:%M:%S.%f')} -> {xyz(a, ', ')}",
        100,
    ),
    "compass after the accelerometer": (
        "",
        lambda n, t, a, w: f"{t:.2f},{xyz(a)},{xyz(w / 9 + 30)}",
        100,
    ),
}


@pytest.mark.parametrize("tool", [*WITH_GYRO, *WITHOUT_GYRO])
def test_export_gives_the_walk(read, tool):
    recording = read(export(*(WITH_GYRO | WITHOUT_GYRO)[tool]))
    assert len(recording.segments) == 1
    assert_is_the_walk(recording, gyro=tool in WITH_GYRO)


def test_raw_gyro_counts_are_left_out_until_their_scale_is_given(read):
    text = export(*WITHOUT_GYRO["raw counts"])
    assert any("raw counts" in note and "--gyro-unit" in note for note in read(text).notes)
    assert_is_the_walk(read(text, gyro_unit="131"), gyro=True)


def test_placement_or_a_word_picks_the_sensor_and_its_own_gyro(read):
    text = export(*WITH_GYRO["apdm"])
    belt = read(text).segments[0]
    for foot in (read(text, "shoe"), read(text, sensor="left")):
        assert np.allclose(foot.segments[0].acc_g, -belt.acc_g)
        assert np.allclose(foot.segments[0].gyro_dps, -belt.gyro_dps)
    with pytest.raises(GaitclipError, match="several accelerometers.*left foot.*--sensor"):
        read(text, "pocket")


def test_devices_that_share_rows_are_never_mixed(read):
    text = export(
        "time,device,ax,ay,az\n", lambda n, t, a, w: f"{t:.2f},1,{xyz(-a)}\n{t:.2f},2,{xyz(a)}"
    )
    with pytest.raises(GaitclipError, match="several accelerometers"):
        read(text)
    assert_is_the_walk(read(text, sensor="2"), gyro=False)


@pytest.mark.parametrize(("placement", "sensor"), [("ankle", 0), ("pocket", 1), ("belt", 2)])
def test_daphnet_gives_the_placements_sensor_and_labels(read, placement, sensor):
    def row(n, t, a, w):
        sensors = [xyz(a * (1000 if at == sensor else -1000), " ", 0) for at in range(3)]
        return f"{int(t * 1000)} {' '.join(sensors)} {0 if t < 1 else 2 if 4 <= t < 6 else 1}"

    recording = read(export("", row, 64), placement)
    assert_is_the_walk(recording, gyro=False)
    spans = [(x.label, round(x.start_s, 1), round(x.end_s, 1)) for x in recording.labels]
    assert spans == [("fog_scored", 1, 10), ("fog", 4, 6)]


@pytest.mark.parametrize(("rate_hz", "scale", "tail"), [(128, G, ""), (100, 1, ",Valid,Task")])
def test_kaggle_sets_get_their_own_rate_and_labels(read, rate_hz, scale, tail):
    def row(n, t, a, w):
        flags = f",true,{t >= 2}" if tail else ""
        return f"{n},{xyz(a * scale)},0,{int(3 <= t < 5)},{int(5 <= t < 6)}{flags}"

    head = f"Time,AccV,AccML,AccAP,StartHesitation,Turn,Walking{tail}\n"
    recording = read(export(head, row, rate_hz))
    assert_is_the_walk(recording, gyro=False)
    spans = [(x.label, round(x.start_s, 2), round(x.end_s, 2)) for x in recording.labels]
    assert spans == [("fog_scored", 2 if tail else 0, 10), ("fog", 3, 6)]


@pytest.mark.parametrize(
    ("name", "seconds", "gyro", "freezes"),
    [
        ("daphnet_S03R02.txt", 605.8, False, 6),
        ("tdcsfog.csv", 36.6, False, 1),
        ("geneactiv.csv", 168.5, False, 0),
        ("actigraph.csv", 124.7, False, 0),
        ("axivity_ax3.csv", 2.1, False, 0),
        ("axivity_ax6.csv", 2.1, True, 0),
        ("phyphox.csv", 89.8, False, 0),
        ("sensor_logger", 151.6, True, 0),
        ("sensor_logger/TotalAcceleration.csv", 151.6, True, 0),
    ],
)
def test_real_exports_are_read(formats, name, seconds, gyro, freezes):
    recording = read_recording(formats / name, "belt")
    assert recording.duration_s == pytest.approx(seconds, abs=0.05)
    assert recording.has_gyro == gyro
    assert sum(label.label == "fog" for label in recording.labels) == freezes


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("xsens.txt", "--rate-hz"),
        ("phyphox_no_gravity.csv", "gravity is missing.*Acceleration with g"),
        ("metawear_12hz.csv", "too low.*12.5 Hz.*at least 20 Hz"),
    ],
)
def test_real_exports_are_refused_with_the_reason(formats, name, reason):
    with pytest.raises(GaitclipError, match=reason):
        read_recording(formats / name, "belt")


def test_real_xsens_export_is_read_once_it_has_a_rate(formats):
    (segment,) = read_recording(formats / "xsens.txt", "belt", rate_hz=100).segments
    assert segment.acc_g[0] == pytest.approx(np.array([5.890093, 0.33797, 7.672848]) / G)
    assert segment.gyro_dps[0, 0] == pytest.approx(0.006308 / RAD)
