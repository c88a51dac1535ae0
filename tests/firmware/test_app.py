"""A day in the device's life, with no host."""

import json

import numpy as np
import pytest

from gaitclip.device.link.channel import DeviceRefused
from gaitclip.paths import MODELS
from gaitclip.virtual.motion import Playback
from gaitclip.virtual.synthetic import STEP_HZ, synthetic_belt
from gaitfw import files
from gaitfw.link import lines, wire
from support.device import FOLDER, cable_to, journalled, press, standing, walking, worn


def blinks(board, seconds, output="led"):
    """The times at which an output comes on."""
    board.parts.switched = []
    board.run_for(seconds)
    return [at for at, name, on in board.parts.switched if name == output and on]


def test_daily_mode_sleeps_with_the_radio_off_between_short_windows():
    with worn(standing(), sync_interval_s=100) as board:
        board.run_for(80)
        board.parts.seconds.clear()
        assert len(blinks(board, 200)) == pytest.approx(40, abs=1)
        assert 7 < board.parts.seconds["radio"] < 10
        assert board.parts.seconds["light_sleep"] > 180

        press(board, 0.1)
        board.run_for(2)
        board.parts.seconds.clear()
        board.run_for(50)
        assert board.parts.seconds["light_sleep"] == 0 and board.parts.seconds["radio"] >= 50


def test_a_power_cut_loses_under_30_s_of_steps_and_no_freeze_that_has_ended():
    with worn(Playback(synthetic_belt((("walk", 45), ("freeze", 8), ("walk", 60))))) as board:
        worst_s = 0
        while board.parts.now_s < 100:
            board.run_for(1)
            now_s = board.parts.now_s - board.parts.imu.origin_s
            if not 45 < now_s < 80:
                steps = journalled(board, "step")
                worst_s = max(worst_s, now_s - (steps[-1]["t_s"] if steps else 0))
            if now_s > 58:
                assert journalled(board, "fog")
        assert 15 < worst_s < 30

        board.switch_off()
        board.switch_on()
        board.run_for(30)
        seqs = [step["seq"] for step in journalled(board, "step")]
        assert seqs == list(range(len(seqs)))
        assert [boot["boot"] for boot in journalled(board, "boot")] == [1, 2]


def test_a_flat_battery_warns_and_then_stops_cleanly():
    with worn(walking()) as board:
        assert "hold" in board.parts.outputs
        board.run_for(10)
        board.parts.battery_mv = 3300
        board.run_for(6)
        board.parts.battery_mv = 3500
        board.run_for(30)
        assert len(blinks(board, 10)) == pytest.approx(10, abs=1)
        board.parts.battery_mv = 3300
        board.run_for(25)
        assert board.cpu is None and "hold" not in board.parts.outputs
        assert [event["state"] for event in journalled(board, "battery")] == ["ok", "low", "empty"]
        (stop,) = journalled(board, "shutdown")
        assert stop["cause"] == "battery"
        assert stop["t_s"] - journalled(board, "bout")[-1]["end_s"] < 2


def test_a_dead_sensor_shows_on_the_led_and_the_link_still_works():
    with worn(walking()) as board:
        board.parts.bus_errors = 10**6
        board.run_for(6)
        assert len(blinks(board, 3)) >= 8
        assert json.loads(cable_to(board).ask(wire.STATUS))["gaps"] == 1


def test_holding_the_button_logs_a_dose_but_a_knock_or_leaning_on_it_does_not():
    with worn(standing()) as board:
        board.run_for(70)
        for seconds in (0.7, 12):
            press(board, seconds)
        assert not journalled(board, "dose")
        press(board, 2)
        board.step()
        assert len(journalled(board, "dose")) == 1


def test_a_held_button_gives_safe_mode():
    with worn(walking()) as board:
        board.parts.pressed = True
        board.switch_on()
        board.run_for(30)
        assert b"safe mode" in board.parts.serial_out and board.boots == 2
        assert not board.parts.looping and {"led", "hold"} <= board.parts.outputs


def test_the_watchdog_ends_a_read_that_the_host_left_hanging():
    with worn(walking()) as board:
        board.run_for(3)
        board.parts.receive_serial(lines.encode_line(lines.REQUEST_MARK, bytes(90))[:30])
        board.run_for(20)
        assert [boot["cause"] for boot in journalled(board, "boot")] == ["power_on", "watchdog"]


def test_noise_and_bad_requests_on_usb_do_not_disturb_recording():
    generator = np.random.default_rng(0)
    with worn(walking()) as board:
        channel = cable_to(board)
        for _ in range(30):
            noise = generator.bytes(100).replace(b"\x03", b"~")
            board.parts.receive_serial(noise)
            board.run_for(0.1)
        for operation in (wire.READ, wire.SET_TIME, wire.PUT, wire.INSTALL, wire.REPLAY_DATA, 200):
            with pytest.raises(DeviceRefused):
                channel.ask(operation, b"\x01")
        with pytest.raises(DeviceRefused, match="only settings and models"):
            channel.ask(wire.PUT, b"\0\0\0\0\x0a../main.py")
        board.interrupt()
        assert board.boots == 1 and not journalled(board, "gap") + journalled(board, "fault")


def test_a_fault_in_a_detector_is_journalled_and_recording_goes_on():
    with worn(walking()) as board:
        board.run_for(5)
        board.cpu.run("app.pipeline.detectors.append(None)")
        board.run_for(15)
        board.interrupt()
        assert "AttributeError" in journalled(board, "fault")[0]["detail"]
        assert journalled(board, "gap")[0]["cause"] == "fault"
        assert journalled(board, "step")[-1]["t_s"] > 17 and board.boots == 1


def test_a_broken_model_falls_back_to_the_shipped_ones():
    with worn(walking()) as board:
        for model in MODELS.glob("*.model"):
            board.parts.flash.put(f"{FOLDER}{files.MODELS}/{model.name}", b"broken")
        board.switch_on()
        board.run_for(15)
        board.interrupt()
        assert len(journalled(board, "fault")) == 1 and len(journalled(board, "step")) > 20


FREEZING = (("walk", 20), ("freeze", 8), ("walk", 15))


def test_there_is_no_cue_unless_it_is_enabled():
    with worn(Playback(synthetic_belt(FREEZING))) as board:
        assert not blinks(board, 40, "buzzer")
        assert journalled(board, "fog") and not journalled(board, "cue_start")


@pytest.mark.parametrize(
    ("cue", "output", "tempo_bpm"), [("buzzer", "buzzer", None), ("vibration", "motor", 80)]
)
def test_a_cue_keeps_time_through_a_freeze_and_stops_when_walking_resumes(cue, output, tempo_bpm):
    with worn(Playback(synthetic_belt(FREEZING)), cue=cue, cue_tempo_bpm=tempo_bpm) as board:
        beats = np.array(blinks(board, 42, output)) - board.parts.imu.origin_s
        board.interrupt()
        (logged,) = journalled(board, "cue")
        assert (logged["output"], logged["stopped_by"]) == (cue, "walking")
        assert logged["tempo_bpm"] == pytest.approx(tempo_bpm or 60 * STEP_HZ, abs=2)
        assert 60 / np.median(np.diff(beats)) == pytest.approx(logged["tempo_bpm"], abs=1)
        assert 20 < beats[0] < 24 and 28 < beats[-1] < 36
        assert journalled(board, "cue_start") and not journalled(board, "gap")


@pytest.mark.parametrize("why", ["time_limit", "button"])
def test_a_cue_stops_on_the_time_limit_or_the_button(why):
    with worn(Playback(synthetic_belt(FREEZING)), cue="buzzer", cue_limit_s=3) as board:
        while "buzzer" not in board.parts.outputs and board.parts.now_s < 30:
            board.step()
        if why == "button":
            press(board, 1.5)
        else:
            board.run_for(4)
        assert not blinks(board, 3, "buzzer")
        assert journalled(board, "cue")[0]["stopped_by"] == why and not journalled(board, "dose")


OUT_AND_BACK = (("walk", 6), ("turn", 3), ("walk", 6), ("stand", 30))


def test_the_walk_test_runs_from_the_button_and_its_baseline_outlasts_a_restart():
    with worn(standing(), walk_test_beat_bpm=120) as board:
        for attempt in range(2):
            board.run_for(2)
            press(board, 5.6)
            board.run_for(1)
            while "buzzer" not in board.parts.outputs:
                board.step()
            board.parts.imu.wear(Playback(synthetic_belt(OUT_AND_BACK)))
            assert np.median(np.diff(blinks(board, 14, "buzzer"))) == pytest.approx(0.5, abs=0.01)
            board.run_for(15)
            assert not blinks(board, 3, "buzzer")
            test = journalled(board, "walk_test")[attempt]
            assert (test["outcome"], test["comparison"]) == (
                "complete",
                ("baseline", "same")[attempt],
            )
            assert test["total_steps"] == pytest.approx(15 * STEP_HZ, abs=2)
            board.parts.imu.wear(standing())
            board.switch_on()
        assert not journalled(board, "dose") + journalled(board, "fault")
