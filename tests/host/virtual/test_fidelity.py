"""Ways of the chip that a kinder stand-in once hid. Each is met by the firmware, or refused."""

import json

import numpy as np
import pytest

from gaitclip.device.flashing.repl import Repl
from gaitclip.device.link.channel import LinkLost
from gaitclip.virtual.board import VirtualBoard
from gaitclip.virtual.cpu import FirmwareError
from gaitclip.virtual.peripherals import HARD_RESET
from gaitclip.virtual.serial_port import SerialServer
from gaitclip.virtual.synthetic import STEP_HZ
from gaitclip.virtual.wiring import NEWEST
from gaitfw.link import wire
from support.device import BOARDS, cable_to, journalled, standing, walking, worn

PLUS2, XIAO = BOARDS


def from_rest(start_s):
    still, walk = standing(), walking()
    return lambda times_s: np.where(times_s[:, None] < start_s, still(times_s), walk(times_s))


def test_the_stand_ins_refuse_what_the_chip_refuses():
    with VirtualBoard(XIAO) as board:
        board.switch_on()
        board.cpu.run("from machine import *\nimport bluetooth, cryptolib, esp32, time")
        for code, error in {
            "PWM(Pin(3), freq=2700, duty_u16=0)": "unreachable frequency",
            "PWM(Pin(3), freq=2400, duty_u16=70000)": "duty_u16",
            "Pin(23)": "invalid pin",
            "ADC(Pin(21), atten=3)": "invalid pin",
            "esp32.wake_on_ext0(Pin(43), 0)": "invalid pin",
            "freq(100_000_000)": "frequency must be",
            "WDT(timeout=0)": "too short",
            "I2C(0, sda=Pin(5), scl=Pin(6), freq=10**6).readfrom_mem(0x6A, 15, 1)": "ENODEV",
            "cryptolib.aes(bytes(24), 1)": "key",
            "bluetooth.BLE().config(mtu=247, gap_name='a')": "ENODEV",
            "bluetooth.BLE().active(True); bluetooth.BLE().gap_disconnect(0)": "-128",
        }.items():
            with pytest.raises(FirmwareError, match=error):
                board.cpu.run(code)
        assert board.peek("time.gmtime(0)[0]") == 2000
    with VirtualBoard(XIAO, image=NEWEST) as board:
        board.switch_on()
        board.cpu.run("from machine import *\nPWM(Pin(3), freq=2700, duty_u16=9)")
        assert board.parts.outputs == {"buzzer"}


def test_the_motor_and_the_led_stay_driven_through_sleep():
    with worn(standing(), XIAO) as board:
        board.run_for(72)
        board.parts.seconds.clear()
        board.cpu.run("app.hardware.motor(True)\napp.panel.led.play((1000,))")
        board.run_for(2)
        seconds = board.parts.seconds
        assert seconds["light_sleep"] > 1.8 and seconds["motor"] > 1.9 and seconds["led"] > 0.95


def test_the_heap_cannot_take_the_radios_memory():
    with worn(standing(), sync_interval_s=60) as board:
        board.run_for(70)
        decided = board.parts.pool.heap_bytes
        assert not board.parts.radio.active and decided >= 140 << 10
        board.cpu.run("hoard = bytes(200_000)")
        board.parts.seconds.clear()
        board.run_for(60)
        assert board.parts.pool.exhausted and not board.parts.pool.radio_refused
        assert board.parts.seconds["radio"] > 3 and board.boots == 1


def test_a_rate_error_at_rest_does_not_follow_the_wearer_into_a_walk():
    with worn(from_rest(150)) as board:
        board.parts.imu.resting_rate_error = 0.03
        board.run_for(2)
        start_s = board.parts.now_s - board.peek("app.sampler.now()") / 100
        board.run_for(178)
        count_s = board.peek("app.sampler.now()") / 100
        assert count_s == pytest.approx(board.parts.now_s - start_s, abs=0.6)
        board.interrupt()
        steps = [step["t_s"] for step in journalled(board, "step")][2:]
        assert 1 / np.diff(steps).mean() == pytest.approx(STEP_HZ, rel=0.005)


@pytest.mark.parametrize("board_name", BOARDS)
def test_a_tap_is_never_missed_asleep_or_awake_and_none_is_imagined(board_name):
    with worn(standing(), board_name) as board:
        board.run_for(70)
        assert not board.peek("app.live()")
        board.cpu.run("taps = []\napp.actions.stay_live = lambda: taps.append(1)")
        for awake in (False, True):
            if awake:
                board.cpu.run("app.stay_live()")
            for tap in range(12):
                board.parts.tap(0.5 + 1.37 * tap)
            board.run_for(18)
            assert board.peek("len(taps)") == 12 * (1 + awake)
        assert not journalled(board, "gap")


def test_a_sleeping_plus2_is_woken_through_its_cable():
    with worn(standing()) as board:
        board.parts.usb_power = True
        board.run_for(80)
        assert board.parts.asleep
        assert json.loads(cable_to(board).ask(wire.STATUS))["live"]
        board.run_for(80)
        assert board.parts.asleep
        with SerialServer(board) as server, Repl(server.url, 20) as repl:
            assert repl.value("1 + 1") == 2


def test_dropping_a_link_that_has_gone_leaves_the_stack_running():
    with worn(standing()) as board:
        board.run_for(12)
        advert = board.parts.radio.advert
        board.cpu.run("class Gone:\n heard = trusted = 0\napp.radio.peers[3] = Gone()")
        board.run_for(1)
        assert not board.peek("len(app.radio.peers)") and board.parts.radio.advert == advert != b""


def test_a_xiao_stays_awake_for_a_computer_or_else_says_what_to_press():
    with worn(standing(), XIAO) as board:
        board.parts.usb_power = True
        board.run_for(80)
        assert cable_to(board) and not board.parts.wakeups
        board.parts.usb_power = False
        board.run_for(80)
        board.parts.usb_power = True
        board.parts.tap(0)
        with pytest.raises(LinkLost, match="then R"):
            cable_to(board)
        board.switch_on(HARD_RESET)
        assert cable_to(board)


def test_a_plus2_on_battery_stays_on_through_a_reset():
    with worn(standing()) as board:
        board.switch_on(HARD_RESET)
        assert board.parts.looping
