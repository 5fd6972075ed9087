import numpy as np
import pytest
from builders import log_of, model_of, needs_compiler, paper_network, random_net

from cellgauge.estimators.core.samples import Limits, readings_of, samples_of
from cellgauge.estimators.network.averages import Averages, inputs_of
from cellgauge.estimators.network.network import Network
from cellgauge.estimators.network.tanh_net import evaluate
from cellgauge.export.bundle import exported_engine

ENGINES = ["python", "onnx", pytest.param("c", marks=needs_compiler)]


def paper_soc(voltage_v, current_a):
    v, i = (voltage_v - 3.6) / 0.6, (current_a - 0.525) / 0.475
    charging = -2.1208 * np.tanh(0.1775 * i - 2.9987 * v + 3.0559) + 0.7396
    discharging = 1.2974 * np.tanh(2.7579 * v - 2.1176) + 0.2770
    return np.clip(50 * (1 + charging), 0, 100), np.clip(50 * (1 + discharging), 0, 100)


@pytest.mark.parametrize(("phase", "printed"), [("discharge", 1.0102), ("charge", 0.9935)])
def test_the_papers_weights_give_its_values_before_clipping(phase, printed):
    kernel = paper_network().kernel()
    constants, state = kernel.constants, kernel.start()
    state["latest"][:2] = 4.2, 0.05
    soc = evaluate(getattr(constants, phase), constants.averages, constants.centres, state)
    assert soc / 50 - 1 == pytest.approx(printed, abs=5e-5)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_papers_weights_give_the_formula_across_the_range(engine):
    grid = np.meshgrid(np.linspace(3.0, 4.2, 121), [-1.0, 0.05, 0.3, 1.0])
    voltage_v, current_a = (values.ravel() for values in grid)
    model = model_of(paper_network())
    with exported_engine(engine, model) as runner:
        found = model.predict(log_of(range(484), voltage_v, current_a), engine=runner)
    expected = np.where(current_a > 0, *paper_soc(voltage_v, current_a))
    assert found["soc_percent"].to_numpy() == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_rest_holds_the_estimate_and_a_start_at_rest_reads_the_mean(engine):
    model = model_of(paper_network())
    log = log_of(range(5), [4.0, 4.1, 3.9, 4.1, 4.1], [0, 0, -1, 0.02, -0.02])
    with exported_engine(engine, model) as runner:
        fresh = model.predict(log, engine=runner)["soc_percent"].tolist()
        told = model.predict(log, 90, engine=runner)["soc_percent"].tolist()
    mean, loaded = np.mean(paper_soc(4.0, 0)), paper_soc(3.9, -1)[1]
    assert fresh == pytest.approx([mean, mean, loaded, loaded, loaded], abs=0.006)
    assert told == pytest.approx([90, 90, loaded, loaded, loaded], abs=0.006)


def averaged(name, log):
    limits = Limits(voltage_v=(0, 5), current_a=(-5, 5))
    readings, _ = readings_of(log, ["voltage_v", "current_a"], limits)
    return inputs_of([name], samples_of(readings, limits))[:, 0]


def test_an_average_follows_a_step_exponentially_at_any_spacing():
    time_s = np.cumsum([0, 0.1, 7, 0, 0, 33.3, 200, 1])
    found = averaged("voltage_v_avg_60s", log_of(time_s, [3.0] + [4.0] * 7, 0))
    assert found == pytest.approx(4 - np.exp(-time_s / 60), abs=1e-12)


def test_the_average_current_sees_a_rest_across_a_gap():
    found = averaged("current_a_avg_4000s", log_of([0, 4000], 3.7, [-1.0, -2.0]))
    assert found == pytest.approx([-1, -np.exp(-1)])


def test_scalers_of_either_range_are_folded_in():
    net = random_net(("voltage_v", "current_a"))
    scaled = np.array([(3.5 - 3.0) / 1.2, (-1 + 2) / 4])
    hidden = np.tanh(net.hidden_weights @ scaled + net.hidden_biases)
    model = model_of(Network(nets={"all": net}, rest_current_a=0.02))
    found = model.predict(log_of([0], [3.5], [-1]))["soc_percent"][0]
    assert found == pytest.approx(100 * (hidden @ net.output_weights + 0.5))


def test_a_plain_reading_has_no_time_constant():
    assert Averages.of(["current_a", "voltage_v_avg_5s"]).time_constants_s.tolist() == [0, 5]
