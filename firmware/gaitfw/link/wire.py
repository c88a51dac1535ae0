"""The wire protocol, for device and host."""

# One count of a replayed sample.
REPLAY_ACC_G = 0.001
REPLAY_GYRO_DPS = 0.0625

TAG_SIZE = 16
