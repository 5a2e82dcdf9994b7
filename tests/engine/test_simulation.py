import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from support import EXAMPLES, sir, solve

from epimpc.engine import simulator
from epimpc.engine.batch import Segments
from epimpc.engine.kernel import Kernel
from epimpc.engine.program import program_of
from epimpc.errors import InputError
from epimpc.model.system import System

DECAY = {"compartments": ["A", "B"], "parameters": {"k": 0.1}, "flows": {"A -> B": "k * A"}}


def decay(**keys):
    return sir(**{"model": DECAY, "initial": {}, "population": 1000, "days": 20, **keys})


def by_scipy(rate, start, days):
    span = np.arange(days + 1)
    return solve_ivp(rate, (0, days), start, "LSODA", span, rtol=1e-11, atol=1e-9, max_step=0.5).y


def test_sir_outbreak_gives_its_right_answer():
    series = solve(EXAMPLES / "sir_outbreak.yaml").series
    found = (series["I"][40], series["I"].max(), series["R"][300])
    assert found == pytest.approx((264_900, 1_073_890, 4_925_510), rel=1e-4)
    assert series["I"].argmax() == 134


@pytest.mark.parametrize(("beta", "sigma", "gamma"), [(0.3, 0.2, 0.1), (4, 3, 1), (1, 150, 0.3)])
def test_agrees_with_scipy_however_fast_the_model(beta, sigma, gamma):
    def rate(t, x):
        infected = beta * x[0] * x[2] / 1e6
        return [-infected, infected - sigma * x[1], sigma * x[1] - gamma * x[2], gamma * x[2]]

    parameters = {"beta": beta, "sigma": sigma, "gamma": gamma}
    series = solve(sir(model="seir", days=200, parameters=parameters)).series
    for name, truth in zip("SEIR", by_scipy(rate, [1e6 - 100, 0, 100, 0], 200), strict=True):
        assert np.abs(series[name] - truth).max() <= 1e-4 * truth.max()


def test_the_belgian_model_agrees_with_scipy_through_the_kink_at_capacity():
    def rate(t, x):
        s, e, a, m, h, c, _, d = x
        infected, onset, dying = (
            0.244 * s * (e + a + m) / (1e6 - d),
            e / 5.2,
            c - 0.51 * min(c, 1900),
        )
        ends = np.array([a / 14, m / 14, h / 21, (c - dying) / 22])
        ill = np.array([0.86, 0.1134, 0.0196, 0.007]) * onset - ends - [0, 0, 0, dying / 18.5]
        return [-infected, infected - onset, *ill, ends.sum(), dying / 18.5]

    series = solve(sir(model="seir_icu", days=200, initial={"E": 100})).series
    for name, truth in zip(
        "SEAMHCRD", by_scipy(rate, [1e6 - 100, 100, *[0] * 6], 200), strict=True
    ):
        assert np.abs(series[name] - truth).max() <= 1e-4 * truth.max()


@pytest.mark.parametrize(("integrator", "order"), [("rk4", 4), ("euler", 1)])
def test_order_of_convergence(integrator, order):
    model = {**DECAY, "flows": {"A -> B": "k * A * (2 + cos(t))"}}
    system = System(decay(model=model, integrator=integrator))
    p, segments = system.slots.nominal, Segments(np.ones((1, 1, 1)), np.array([5]))
    kernel, x = Kernel(program_of(system)), system.start(p, np.ones((1, 1)))
    truth = 1000 * np.exp(-0.1 * (10 + np.sin(5)))
    coarse, fine = (kernel.run(x, p, segments, steps).end[0, 0] - truth for steps in (4, 8))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


def test_euler_takes_steps_of_one_day():
    assert solve(decay(integrator="euler")).series["A"] == pytest.approx(
        1000 * 0.9 ** np.arange(21)
    )


@pytest.mark.parametrize("condition", ["t < 10", "t <= 10"])
def test_a_jump_in_time_does_not_leak_across_its_day(condition):
    results = solve(decay(model={**DECAY, "flows": {"A -> B": f"where({condition}, 0, k) * A"}}))
    assert (results.series["A"][:11] == 1000).all()
    assert results.series["A"][20] == pytest.approx(1000 / np.e, rel=1e-5)
    assert results.steps <= 16


def test_a_model_too_rough_for_the_step_limit_says_so():
    model = {"states": {"x": {"rate": "cos(40000 * t)"}}}
    assert "limit of 1,024 integration steps" in solve(decay(model=model, days=2)).warnings[0]


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        ("300", r"A goes negative \(-200\) on 2020-03-05 \(day 4\)"),
        ("A * sqrt(6.5 - t) / 10", r"A is not finite on 2020-03-08"),
        ("A / B", r"A is not finite on 2020-03-02"),
    ],
)
def test_a_broken_model_stops_with_the_date_and_the_compartment(flow, message):
    with pytest.raises(InputError, match=message):
        solve(decay(model={**DECAY, "flows": {"A -> B": flow}}))


def test_a_broken_draw_is_named():
    model = {**DECAY, "flows": {"A -> B": "k"}}
    with pytest.raises(InputError, match=r"(?s)A goes negative.*the draw with k = 5\d"):
        solve(decay(model=model, parameters={"k": {"uniform": [0, 60]}}, draws=100))


def test_bands_agree_with_the_closed_form():
    """The fastest draws need far more steps than the mean does."""
    results = solve(decay(parameters={"k": {"lognormal": [0.5, 1]}}, draws=20_000, days=3))
    rates = stats.lognorm(np.sqrt(np.log(5)), scale=0.5 / np.sqrt(5))
    for share in (0.1, 0.5, 0.9):
        found = -np.log(results.bands.quantile(share, "A")[3] / 1000) / 3
        assert found == pytest.approx(rates.ppf(1 - share), rel=0.05)
    mean = rates.expect(lambda k: 1000 * np.exp(-3 * k))
    assert results.bands.mean[3, 0] == pytest.approx(mean, rel=0.02)
    assert results.series["A"][3] == pytest.approx(1000 * np.exp(-1.5), rel=1e-3)


def test_bands_do_not_depend_on_how_days_are_split(monkeypatch):
    keys = {"parameters": {"beta": {"normal": [0.3, 0.03]}}, "draws": 50, "days": 30}
    scenario = sir(**keys, schedule={"7": {"set": {"gamma": 0.2}}})
    whole = solve(scenario).bands
    for window in (1, 7, 10):
        monkeypatch.setattr(simulator, "_VALUES_AT_ONCE", 150 * window)
        np.testing.assert_array_equal(solve(scenario).bands.quantiles, whole.quantiles)


def test_quantiles_are_numpys():
    values = np.random.default_rng(0).normal(size=(3, 37))
    expected = np.quantile(values, [0.01, 0.5, 0.9], axis=1)
    np.testing.assert_allclose(simulator._quantiles(values, (0.01, 0.5, 0.9)), expected)
