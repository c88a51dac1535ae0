"""Runs the application, unless the button is held for safe mode. Runs after boot.py."""

import board

from gaitfw.drivers.system import safe_mode_wanted

hardware = board.build()
if safe_mode_wanted(hardware):
    print("gaitclip: safe mode, not recording")
else:
    from gaitfw.app import App

    app = App(hardware)
    while True:
        app.step()
