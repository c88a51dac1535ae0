import pytest

LOW, DOUBT, HIGH = -3, 0.2, 3

_DECIDE = """
from gaitfw.freezing.episodes import Hindsight
class Stage:
    settings = {"fog_threshold": None, "fog_preset": "balanced"}
    frozen = False
stage, found, frozen = Stage(), [], []
stage.emit = found.append
detector = Hindsight(stage, (0.1, 0.5, 0.9))
for block, view in enumerate(views):
    detector.decide(view, 64 * block, 64 * block + 64)
    frozen.append(stage.frozen)
detector.close(64 * len(views) - 10)
result = found, frozen + [stage.frozen or detector.busy]
"""


def decide(workbench, live, hindsight=None):
    """Each block scores `live` when it is the newest, and `hindsight` afterwards."""
    later = [HIGH] * 3 + (hindsight or live)
    views = [[score, *later[block : block + 3][::-1]] for block, score in enumerate(live)]
    if live[0] == LOW:
        for block in range(3):
            views[block][block + 1 :] = [LOW] * (3 - block)
    found, frozen = workbench.run(_DECIDE, views=views)
    return [event[1:-1] for event in found], frozen


def test_hindsight_moves_the_start_and_the_end_but_not_the_detection(workbench):
    live = [LOW] * 4 + [HIGH] * 4 + [LOW] * 4
    hindsight = [LOW] * 2 + [HIGH] * 4 + [LOW] * 6
    found, frozen = decide(workbench, live, hindsight)
    assert found == [[128, 320, 95], [128, 384, 320, 95]]
    assert frozen == [score == HIGH for score in live] + [False]


def test_a_doubtful_freeze_is_announced_and_counts_for_one_block(workbench):
    found, _ = decide(workbench, [LOW] * 2 + [DOUBT] * 5 + [LOW] * 4)
    assert found == [[128, 192, 55], [128, 192, 192, 55]]


@pytest.mark.parametrize(("pause", "episodes"), [(3, 1), (4, 2)])
def test_a_short_pause_does_not_split_an_episode(workbench, pause, episodes):
    found, _ = decide(workbench, [LOW] * 2 + [HIGH] * 3 + [LOW] * pause + [HIGH] * 3 + [LOW] * 4)
    assert len(found) == 2 * episodes


def test_an_episode_stays_inside_the_samples(workbench):
    found, frozen = decide(workbench, [HIGH] * 5)
    assert found[1][:3] == [0, 310, 192]
    assert not frozen[-1]
