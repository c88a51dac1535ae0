"""The keys of the `length_constants` setting that each length method reads, with defaults.

No two methods share a key, so a calibration is never applied to a method it was not made for.
`python -m gaitclip.lab.calibration.population` fits the defaults that the papers do not give.
"""

CONSTANTS: dict[str, dict[str, float]] = {
    "default": {"scale": 1.0},
    "lan": {"lan_scale": 1.0},
    "lan_no_filter": {"lan_no_filter_scale": 1.0},
    "lan_no_zupt": {"lan_no_zupt_scale": 1.0},
    "lan_neither": {"lan_neither_scale": 1.0},
    "zijlstra": {"zijlstra_scale": 1.0},
    # Schmid et al.'s share of the foot's length; Han et al. give 0.83.
    "gonzalez": {"gonzalez_c": 0.67},
    "weinberg": {"weinberg_k": 0.389},
    "shin": {"shin_alpha": -0.276, "shin_beta": 0.042, "shin_gamma": 0.87},
    "sayeed_a1": {"a1_c_left": 0.67, "a1_c_right": 0.67},
    "sayeed_a2": {"a2_k_left": 0.389, "a2_k_right": 0.389},
    "sayeed_a3": {
        "a3_alpha": -0.276,
        "a3_beta": 0.042,
        "a3_gamma_left": 0.87,
        "a3_gamma_right": 0.87,
    },
}
