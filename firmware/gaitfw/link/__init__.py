"""The link to the host, over BLE or USB serial."""
