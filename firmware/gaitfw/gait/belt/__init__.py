"""Steps and their lengths, from a clip on the belt or in a trouser pocket.

docs/methods/belt.md gives each method's source and our departures from it.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gaitfw.detector import Context
    from gaitfw.gait.belt.paper_lengths import PaperLength

STEP_METHODS: tuple = ("default", "lan", "sws", "cetpd", "swat")
LENGTH_METHODS: tuple = (
    "default",
    "lan",
    "lan_no_filter",
    "lan_no_zupt",
    "lan_neither",
    "zijlstra",
    "gonzalez",
    "weinberg",
    "shin",
    "sayeed_a1",
    "sayeed_a2",
    "sayeed_a3",
)

# The default length's terms; `length_constants` may replace any. `scale` is the participant's own.
LENGTH_TERMS = {
    "scale": 1.0,
    "gain": 0.521,
    "rise_power": 0.426,
    "rise_bend": 0.278,
    "surge_power": 0.175,
    "turn_loss": 0.218,
    "lean_loss": 1.802,
}


def build(context: "Context") -> list:
    if context.settings["length_method"] == "default":
        from gaitfw.gait.belt.length import Length

        length: Length | PaperLength = Length(context)
    else:
        from gaitfw.gait.belt import paper_lengths

        length = paper_lengths.build(context)
    if context.settings["step_method"] == "default":
        from gaitfw.gait.belt.rhythm import Rhythm

        return [Rhythm(context, length)]
    from gaitfw.gait.belt import paper_steps

    return [paper_steps.build(context, length)]
