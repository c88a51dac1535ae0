import json

import numpy as np
import pytest

from gaitclip.errors import GaitclipError
from gaitclip.lab.training import model_file
from gaitclip.virtual.cpu import FirmwareError

WEIGHTS = np.random.default_rng(0).normal(size=(3, 7))
BIAS = np.array([-2.0, 0.0, 0.001])
CONTENT = model_file.encode({"labels": ["a"]}, {"weights": WEIGHTS, "bias": BIAS}, ["weights"])


def on_device(workbench, content):
    workbench.cpu.write_file("/tmp/test.model", content)
    return workbench.run(
        """
from ulab import numpy as np
from gaitfw.models.file import load
metadata, matrices = load("/tmp/test.model")
(weights, scale), (bias, bias_scale) = matrices["weights"], matrices["bias"]
result = metadata, np.dot(weights, np.ones(7)) * scale, bias * bias_scale
"""
    )


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_the_device_reads_what_the_host_wrote(workbench, line_end):
    metadata, sums, bias = on_device(workbench, CONTENT.replace(b"\n", line_end))
    assert metadata == {"labels": ["a"]}
    np.testing.assert_allclose(sums, WEIGHTS.sum(axis=1), atol=0.04)
    np.testing.assert_allclose(sums, model_file.decode(CONTENT)[1]["weights"].sum(axis=1))
    np.testing.assert_allclose(bias, BIAS, atol=4e-5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a model"),
        (b"\x89PNG \xff \x00 \x01", "not a model"),
        (CONTENT.replace(b"model 1", b"model 2"), "too new"),
        (CONTENT[:-5], "damaged"),
        (CONTENT.replace(b'"a"', b'"b"'), "damaged"),
    ],
)
def test_both_ends_refuse_a_bad_file(workbench, content, cause):
    with pytest.raises(GaitclipError, match=cause):
        model_file.check(content)
    with pytest.raises(FirmwareError, match=f"ValueError: .*{cause}"):
        on_device(workbench, content)


@pytest.mark.parametrize("matrix", [np.ones((50, 50)), [np.nan], []])
def test_a_matrix_that_the_device_cannot_use_is_not_written(matrix):
    with pytest.raises(GaitclipError, match="'weights'"):
        model_file.encode({}, {"weights": matrix})


def test_the_card_credits_the_training_sets(tmp_path):
    card = model_file.card(
        "test", CONTENT, trained_on=["b", "a"], data_sets=["ours", "hapt"], figures={}, limits=[]
    )
    assert model_file.save(tmp_path, "test", CONTENT, card).read_bytes() == CONTENT
    saved = json.loads((tmp_path / "test.card.json").read_text(encoding="utf-8"))
    assert saved["trained_on"] == ["a", "b"]
    assert [entry["name"] for entry in saved["training_sets"]] == ["hapt", "ours"]
    assert "commercial" in saved["training_sets"][0]["terms"]
