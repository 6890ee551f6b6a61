import json
import sys

import numpy as np
import pytest
from instances import in_memory, random_instance
from own_objectives import Formula, Norm, Tension

import sparsify_spark as ss
from sparsify_spark.objectives.checking import counterexample
from sparsify_spark.objectives.custom import Custom

CASE = random_instance("own_objectives:Norm", 0, count=50)


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (lambda values, total, chosen: total + 1, "is not normalised"),
        (lambda values, total, chosen: total * (values * ~chosen).sum(axis=1), "is not monotone"),
        (lambda values, total, chosen: total**2, "is not submodular"),
        (lambda values, total, chosen: values[:, 0] * chosen[:, 0], "depends on the order"),
        (lambda values, total, chosen: total / values.shape[1], "changes when an entry of value 0"),
    ],
)
def test_the_check_names_a_counterexample(formula, words):
    found = counterexample(Custom.of(Formula(formula)), CASE.block, "abcdef")
    assert words in found
    assert "on the record {'" in found


@pytest.mark.parametrize("objective", [Norm, Tension()])
def test_the_check_passes_sound_objectives(objective):
    assert counterexample(Custom.of(objective), CASE.block, "abcdef") is None


@pytest.mark.parametrize(
    ("formula", "words"),
    [(lambda values, *_: values, "gave the shape"), (lambda _, total, __: -total, "not negative"), (len, "TypeError")],
)
def test_a_broken_objective_is_explained(formula, words):
    with pytest.raises(ss.InputError, match=words):
        counterexample(Custom.of(Formula(formula)), CASE.block, "abcdef")


@pytest.mark.spark
def test_the_helper_and_build_both_check(spark):
    options = CASE.options | {"objective": Formula(lambda values, total, chosen: np.square(total))}
    for function in (ss.check_objective, ss.build):
        with pytest.raises(ss.InputError, match="is not submodular"):
            function(CASE.frame(spark), **options)
    ss.check_objective(CASE.frame(spark), **CASE.options)


def test_opening_never_imports_what_the_manifest_names(cli, tmp_path, monkeypatch):
    in_memory(CASE).save(tmp_path / "out")
    (tmp_path / "planted.py").write_text("class Norm: pass")
    monkeypatch.syspath_prepend(tmp_path)
    manifest = json.loads((tmp_path / "out/manifest.json").read_text())
    manifest["terms"][0]["definition"]["objective"] = "planted:Norm"
    (tmp_path / "out/manifest.json").write_text(json.dumps(manifest))

    assert cli("inspect", tmp_path / "out")["objective"] == "planted:Norm"
    assert "--objective" in cli("select", tmp_path / "out", "-k", 2, fails=True)
    assert "planted" not in sys.modules
    assert "built with" in cli("select", tmp_path / "out", "-k", 2, "--objective", "own_objectives:Tension", fails=True)
    result = cli("select", tmp_path / "out", "-k", 2, "--objective", "own_objectives:Norm")
    assert result["estimate"] == pytest.approx(CASE.value(result["selected"]))


def test_instances_with_other_settings_are_other_objectives():
    first, same, other = (Custom.of(Formula(np.array(weights))) for weights in ([1, 1], [1, 1], [1, 0]))
    assert first.same_as(same)
    assert not first.same_as(other)
