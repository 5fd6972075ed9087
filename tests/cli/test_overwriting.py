import pytest
from builders import cycle_log, model_of, paper_network, run_cli


@pytest.fixture
def commands(tmp_path):
    cycle_log().to_csv(log := tmp_path / "log.csv", index=False)
    model_of(paper_network()).save(model := tmp_path / "model.json")
    return {".csv": ("predict", model, log, "-o"), "": ("inspect", log, "--plot")}


@pytest.mark.parametrize("ending", [".csv", ".png", ".svg", ".pdf", ".jpg"])
def test_only_an_earlier_output_is_replaced_without_force(commands, tmp_path, capsys, ending):
    command = (*commands.get(ending, commands[""]), output := tmp_path / f"out{ending}")
    own = (tmp_path / "log.csv").read_bytes()
    output.write_bytes(own)
    assert run_cli(*command) == 2
    assert "add --force" in capsys.readouterr().err
    assert output.read_bytes() == own
    assert run_cli(*command, "--force") == 0
    assert output.read_bytes() != own
    assert run_cli(*command) == 0
