"""Runs the application, unless the button is held for safe mode. Runs after boot.py."""

from gaitfw.drivers.system import safe_mode_wanted, watchdog

hardware = __import__("board").build()
if safe_mode_wanted(hardware):
    print("gaitclip: safe mode, not recording")
else:
    # If the start fails, for want of memory say, the device tries again.
    watchdog(60_000)
    from gaitfw.startup import start

    app = start(hardware)
    del start
    while True:
        app.step()
