"""The colours that charts and pages share."""

# After Okabe and Ito. Upright is blue and rest is yellow, which every common colour blindness
# keeps apart. Non-wear and missing data are also patterned, for print in grey.
COLOURS = {
    "walking": "#0060A0",
    "standing": "#7CC4EE",
    "sitting": "#F7E7A6",
    "lying": "#D2A233",
    "still": "#EBCF73",
    "other": "#009E73",
    "not_worn": "#D4D4D4",
    "left_out": "#E8C4DA",
    "hatch": "#9A9A9A",
    "freeze": "#D55E00",
    "in_turn": "#5C2800",
    "fall": "#B00020",
    "change": "#7A3E9D",
    "gait": "#0060A0",
    "faint": "#7CC4EE",
    "ink": "#1B2430",
}
