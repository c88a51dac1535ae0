from gaitclip.bench.walk_test_check import main, reference_steps
from gaitclip.device.recording import Label


def test_reference_fills_the_unlabelled_turn_at_the_usual_pace():
    labels = [Label("contact", time, time) for time in (1, 1.5, 2, 4, 4.5, 5)]
    labels += [Label("steps_scored", 1, 2), Label("steps_scored", 4, 5)]
    assert reference_steps(labels, 1) == 9
    assert reference_steps(labels, 2) == 18


def test_real_walks_meet_both_tolerances(corpus, capsys):
    assert main([str(corpus), "--person", "voisard-v01"]) == 0
    printed = capsys.readouterr().out
    assert "Steps: within 2 in 3 of 3" in printed
    assert "within 0.5 in 3 of 3" in printed


def test_corpus_without_such_walks_is_refused(corpus, capsys):
    assert main([str(corpus), "--person", "tripod-1slow"]) == 2
    assert "exactly one turn" in capsys.readouterr().err
