"""What a column's heading, or a file's name, says about its contents."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from enum import Enum


class Kind(Enum):
    ACC = "acceleration"
    LINEAR = "acceleration without gravity"
    GRAVITY = "gravity alone"
    GYRO = "angular velocity"
    OTHER = "another quantity"
    UNKNOWN = "unknown"


_END = r"(?![a-z0-9/])"
_PER_S2 = r"(\s*/\s*\(?s(ec)?\s*(\^|\*\*)?\s*2\)?|/s/s|[ ._*·]?s\^?-2|(ps|_s_?|s)2|ss(?![a-z]))"
_PER_S = r"(\s*/\s*|_| per |_per_|[ ._*·](?=s\^?-1))s(ec(ond)?)?(\^?-1)?"


def _last_word(word: str) -> str:
    return rf"(?<=[(\[ _,])({word})(?=\s*([)\]]|$))"


# The first match wins, so units that contain another come before it.
_ACC_UNITS = {
    "cm/s2": rf"(?<![a-z])cm{_PER_S2}",
    "mm/s2": rf"(?<![a-z])mm{_PER_S2}",
    "ft/s2": rf"(?<![a-z])ft{_PER_S2}",
    "m/s2": rf"(?<![a-z])m{_PER_S2}",
    "mg": _last_word("mg|milli-?g"),
    "g": _last_word("g|gs|g's"),
}
_GYRO_UNITS = {
    "mdeg/s": rf"(?<![a-z])(mdps|mdeg{_PER_S}){_END}",
    "deg/s": rf"((?<![a-z])dps|(deg(rees?)?|grad|°|(?<![a-z])o){_PER_S}|degs){_END}(?!\^)",
    "rad/s": rf"(?<![a-z])(rad(ians?)?{_PER_S}|radp?s){_END}(?!\^)",
}
_TIME_UNITS = {
    "ns": _last_word("ns|nsec") + r"|nano(s(ec(ond)?s?)?)?|^ns$",
    "us": _last_word("[uμ]s|[uμ]sec") + r"|micros(ec(ond)?s?)?|^us$",
    "ms": _last_word("ms|msecs?") + r"|millis(ec(ond)?s?)?|^ms$|(?<=time)ms$|(?<=stamp)ms$",
    "s": _last_word("s|secs?") + r"|seconds|^secs?$",
    "min": _last_word("min|minutes"),
}
_TIME = re.compile(
    r"time|stamp|epoch|elapsed|clock|millis|micros|nanos|seconds|date|zeit|temps|tiempo|tempo|tijd"
    r"|unix|utc|ticks?\b|时间|^(t|ts|tid|czas|ms|us|ns|secs?)(?![a-z])|^x ?\[s\]"
)
_COUNTER = re.compile(
    r"packet|sample|index|counter|frame|^(seq|row|count$|n$|no\.?$|nr|i$|id$|#$|$)|unnamed"
)
_KINDS = (
    (
        Kind.OTHER,
        r"magn|(?<![a-z])mag|compass|quat|euler|orient|bias|drift|ang(ular)?[ _]?acc|velinc",
    ),
    (
        Kind.LINEAR,
        r"linear|lin[ _]?acc|user[ _]?acc|free[ _]?acc|(without|no)[ _]?g|earth|body[ _]?acc",
    ),
    (
        Kind.ACC,
        r"acc|acel|beschl|versnel|g[ _-]?force|"
        r"加速度|^gf[ _]?\*|(^|[ _.])a[ _.]?\*|^\*[ _.]?a$|adxl",
    ),
    (Kind.GRAVITY, r"grav"),
    (
        Kind.GYRO,
        r"gyr|giro|ang(ular)?[ _.]?(vel|rate|speed)|rotation[ _.]?rate|omega|drehrate|角速度",
    ),
    (Kind.GYRO, r"(^|[ _.])(g|gy|w)[ _.]?\*|^(as|r)[ _.]?\*|^\*[ _.]?g$"),
    (
        Kind.OTHER,
        r"angle|pos|vel|speed|shift|displ|field|(^|[ _.])[mq][ _.]?\*|^[bhv][ _.]?\*|^d[vq]",
    ),
)
_AXES = (
    ("x", "y", "z"),
    ("v", "ml", "ap"),
    ("vt", "ml", "ap"),
    ("is", "ml", "pa"),
    ("0", "1", "2"),
    ("1", "2", "3"),
)
_PLACES = {
    "belt": (r"belt|waist|lumbar|lower[ _]?back|sacr|pelvi|hip|l[345]", r"trunk|back|torso"),
    "shoe": (r"shoe|foot|feet|heel|instep", r"ankle|shank|shin|tibia"),
    "ankle": (r"ankle|shank|shin|tibia|lower[ _]?leg",),
    "pocket": (r"pocket", r"thigh|upper[ _]?leg"),
}


def plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).lower().strip()


def acc_unit(heading: str) -> str | None:
    return _unit(heading, _ACC_UNITS)


def gyro_unit(heading: str) -> str | None:
    return _unit(heading, _GYRO_UNITS)


def time_unit(heading: str) -> str | None:
    return _unit(heading, _TIME_UNITS)


def has_other_unit(heading: str) -> bool:
    """Whether the unit is a compass's, an angle's or a position's."""
    return bool(re.search(r"[(\[]([uμ]t|m?gauss|deg|°|rad|[cm]?m|m/s)[)\]]", plain(heading)))


def names_time(heading: str) -> bool:
    return bool(_TIME.search(plain(heading)))


def names_counter(heading: str) -> bool:
    return bool(_COUNTER.search(plain(heading)))


def kind_of(text: str) -> Kind:
    """`text` is a heading, with any axis letter replaced by `*`, or a file's name."""
    text = plain(text)
    named = next((kind for kind, words in _KINDS if re.search(words, text)), Kind.UNKNOWN)
    if gyro_unit(text) and not re.search("bias|drift", text):
        return Kind.GYRO
    # `gx` is a gyro to an Arduino and a g-force to others, so the unit has the last word.
    if (
        acc_unit(text)
        and named in (Kind.UNKNOWN, Kind.GYRO)
        and not re.search("gyr|^\\*.?g$", text)
    ):
        return Kind.ACC
    return named


def place_patterns(placement: str | None) -> tuple[str, ...]:
    """Words for a sensor at this placement: the closest first."""
    return _PLACES.get(placement or "", ())


def misplacement(name: str, placement: str | None) -> list[str]:
    """A warning, if a sensor's name says that it was worn somewhere else than `placement`."""
    named = {
        place
        for place, patterns in _PLACES.items()
        if re.search(rf"(?<![a-z])(left|right)?({'|'.join(patterns)})", plain(name))
    }
    if placement not in _PLACES or not named or placement in named:
        return []
    return [f"Warning: the sensor is called {name!r}, but the placement is {placement}"]


def triples(headings: Sequence[str]) -> list[tuple[str, tuple[int, ...]]]:
    """Sets of three columns whose headings differ only in the axis, each with its pattern."""
    usable = [
        (column, _without_unit(heading)[:200])
        for column, heading in enumerate(headings)
        if not names_time(heading) or acc_unit(heading) or gyro_unit(heading)
    ]
    found = []
    taken: set[int] = set()
    for axes in _AXES:
        patterns: dict[str, list[list[int]]] = defaultdict(lambda: [[], [], []])
        for column, name in usable:
            for position, axis in enumerate(axes):
                for match in re.finditer(axis, name):
                    patterns[f"{name[: match.start()]}*{name[match.end() :]}"][position].append(
                        column
                    )
        for pattern, members in patterns.items():
            for columns in zip(*members, strict=False):
                named = axes[0].isalpha() or kind_of(pattern) is not Kind.UNKNOWN
                if named and taken.isdisjoint(columns):
                    taken.update(columns)
                    # Only x, y and z have an order of their own.
                    found.append((pattern, columns if axes[0] == "x" else tuple(sorted(columns))))
    for kind in (Kind.ACC, Kind.GYRO):
        rest = [(c, name) for c, name in usable if c not in taken and kind_of(name) is kind]
        if len(rest) == 3 and rest[2][0] - rest[0][0] == 2:
            found.append((rest[0][1], tuple(column for column, _ in rest)))
    return sorted(found, key=lambda triple: min(triple[1]))


def _unit(heading: str, units: dict[str, str]) -> str | None:
    return next((unit for unit, words in units.items() if re.search(words, plain(heading))), None)


def _without_unit(heading: str) -> str:
    name = re.sub(r"\s*[(\[](?![xyz012][)\]])[^)\]]*[)\]]+", "", plain(heading))
    return re.sub(r"\s+", " ", name).strip()
