import brute
import pytest
from instances import kept, random_instance

import sparsify_spark as ss


@pytest.mark.spark
@pytest.mark.thorough
def test_two_inputs_and_a_bonus_from_a_config(cli, spark, tmp_path):
    first, second = random_instance("coverage", 1, count=900), random_instance("feature-based", 2, n=7, count=900)
    first.frame(spark).write.parquet(str(tmp_path / "first"))
    second.frame(spark).write.parquet(str(tmp_path / "second"))
    bonus = {1: 40.0, 9: 400.0}
    (tmp_path / "bonus.csv").write_text("element,bonus\n1,40\n9,400\n")
    columns = 'id = "id"\nweight = "w"\nitems = "items"\nvalues = "values"\n'
    (tmp_path / "job.toml").write_text(
        f'out = "out"\nk = 3\nepsilon = 0.8\nbonus = "bonus.csv"\ninput = "first"\nobjective = "coverage"\n{columns}'
        f'[[terms]]\ninput = "second"\nobjective = "feature-based"\ncoefficient = 0.5\n{columns}'
    )

    def value(members):
        return first.value(members) + 0.5 * second.value(members) + sum(bonus.get(j, 0) for j in members)

    result = cli("run", "--config", tmp_path / "job.toml")
    sets = brute.subsets([*range(7), 9], 3)
    assert result["sparsifier_size"] < 900
    assert result["value"] == pytest.approx(value(result["selected"]))
    assert result["upper_bound"] >= max(map(value, sets))
    sparsifier = ss.load(tmp_path / "out")
    for members in sets:
        estimate = ss.evaluate(sparsifier, members).estimate
        assert 0.2 * estimate <= value(members) <= 1.8 * estimate
    assert cli("certify", "--config", tmp_path / "job.toml", "--set", "6,9")["value"] == pytest.approx(value([6, 9]))
    assert "2 terms" in cli("certify", tmp_path / "out", tmp_path / "first", "--set", "6", fails=True)


@pytest.mark.engines
def test_two_objectives_on_one_input_draw_apart(spark):
    case = random_instance("coverage", 3, count=600)
    frame = case.frame(spark)
    sparsifier = ss.build(frame, kappa=100, terms=[{"objective": "coverage", "coefficient": 2}], **case.options)
    assert len(kept(sparsifier)) < len(sparsifier) < 2 * len(kept(sparsifier))
    assert len(set(sparsifier._sample.rows["draw"].to_pylist())) == len(sparsifier)
    assert ss.certify(sparsifier, frame, [0, 4]).value == pytest.approx(3 * case.value([0, 4]))


@pytest.mark.spark
@pytest.mark.thorough
def test_each_agent_has_its_own_budget(spark):
    rows = [(1, "a", 5.0, 6.0), (1, "b", 4.0, 6.0), (2, "a", 5.0, 1.0), (3, "c", 2.0, 9.0)]
    frame = spark.createDataFrame(rows, "agent int, good string, worth double, budget double")
    options = {"id": "agent", "element": "good", "value": "worth", "cap_column": "budget"}
    result = ss.run(frame, objective="budget-additive", k=3, **options)
    assert (result.selected, result.gains, result.value) == (["a", "c", "b"], [6, 2, 1], 9)


@pytest.mark.spark
@pytest.mark.thorough
def test_a_term_that_kept_no_record_still_rules_out_the_max_type_bound(spark):
    many = spark.range(4000).selectExpr("id", "array(id % 4) items")
    one = spark.range(1).selectExpr("id", "array(2, 3) items", "array(0.01, 0.01) values")
    faint = {"objective": "feature-based", "id": "id", "items": "items", "values": "values"}
    sparsifier = ss.build(
        many, objective="coverage", id="id", items="items", k=2, epsilon=0.3, terms=[faint | {"input": one}]
    )
    assert set(sparsifier._sample.rows["term"].to_pylist()) == {0}
    assert ss.certify(sparsifier, many, [0, 1], terms=[faint | {"input": one}]).upper_bound >= 2000 + 0.02**0.5 - 1e-9
    with pytest.raises(ss.InputError, match="2 terms"):
        ss.certify(sparsifier, many, [0, 1])
