import re

from builders import PARAMS, run_cli, write_study

from cellgauge.evaluation.recommendation import recommend


def errors(**by_split):
    return {split: {"scenarios": {"full": {"rmse": rmse}}} for split, rmse in by_split.items()}


def test_the_recommendation_ignores_the_test_runs():
    metrics = {"a": errors(validation=1.0, test=9.0), "b": errors(validation=2.0, test=0.1)}
    assert recommend(metrics) == ("a", 1.0)
    assert recommend({"a": errors(test=0.1)}) is None


def test_validation_lives_weigh_as_much_as_the_scenarios_if_all_models_have_them():
    metrics = {"a": errors(validation=1.0, test=1.0), "b": errors(validation=2.0, test=2.0)}
    metrics["a"]["test"]["lives"] = {"mean": {"rmse": 0.0}}
    metrics["b"]["test"]["lives"] = {"mean": {"rmse": 50.0}}
    metrics["a"]["validation"]["lives"] = {"mean": {"rmse": 9.0}}
    assert recommend(metrics) == ("a", 1.0)
    metrics["b"]["validation"]["lives"] = {"mean": {"rmse": 3.0}}
    assert recommend(metrics) == ("b", 2.5)


def test_the_page_opens_with_the_answer_needs_no_other_file_and_escapes_names(tmp_path):
    params = PARAMS.replace("Linear cell", '"<script>x</script> $a^$"')
    study = write_study(tmp_path, params.replace("role: test}", 'role: test, cell: "<i>"}'))
    (study / "logs" / "train1.csv").rename(study / "logs" / "train&amp;.csv")
    for stage in (
        "ingest",
        "prepare",
        "features",
        "identify",
        "train",
        "evaluate",
        "export",
        "report",
    ):
        assert run_cli("stage", stage, "--study", study) == 0
    page = (study / "reports" / "report.html").read_text(encoding="utf-8")
    assert re.findall("<h2>(.*?)<", page)[:3] == ["Ship ", "The worst life of ", "Leaderboard"]
    assert re.findall('(?:src|href)="(data:|#|[^"]*)', page) == ["#"] * 3 + ["data:"] * 5
    assert "<th>unplugged</th>" in page
    assert "<script>" not in page
    assert all(text in page for text in ("&lt;script&gt;", "&lt;i&gt;", "train&amp;amp;.csv"))
