"""A small town in the real Covasim, against a plain loop over it."""

import random
from copy import deepcopy

import numpy as np
import pytest

import epimpc
from epimpc.errors import InputError
from epimpc.model.system import System
from epimpc.model.timeline import scheduled
from epimpc.worlds.covasim import settings_for
from epimpc.worlds.covasim_program import OUTPUTS, Town
from epimpc.worlds.program import Program

SMALL = ["days=49", "plant.worlds=2", "plant.settings.pop_size=3000", "policy.every=7"]


def plain_loop(cv, reseed, seed):
    """Closed is by layer, each agent is two people, and a variant arrives on day 30."""
    variant = cv.variant({"rel_beta": 2}, days=30, n_imports=40)
    town = {"pop_size": 3000, "pop_type": "hybrid", "pop_infected": 50, "n_imports": 1}
    town |= {"pop_scale": 2, "rescale": False, "use_waning": False, "variants": variant}
    sim = cv.Sim(**town, n_days=49, rand_seed=seed, verbose=0).initialize()
    levels, level = [], "open"
    for t in range(49):
        if t >= 21 and t % 7 == 0:
            level = "closed" if 2 * sim.results["new_severe"][t - 7 : t].mean() >= 3 else "strong"
        levels.append(level)
        sim["beta"] = 0.016 * (0.5 if level == "strong" else 1)
        sim["beta_layer"].update({"s": 0, "c": 0.15} if level == "closed" else {"s": 0.6, "c": 0.3})
        reseed(1000 * seed + t)
        sim.step()
    return levels, 2 * sim.results["n_severe"].values[:49], 2 * sim.people.dead.sum()


def test_epimpc_gives_exactly_what_a_plain_loop_does():
    cv, numba = pytest.importorskip("covasim"), pytest.importorskip("numba")
    seed_numba = numba.njit(lambda seed: np.random.seed(seed))

    def reseed(seed):
        for each in (np.random.seed, seed_numba, random.seed):
            each(seed)

    settings = "{levels: {closed: {s: 0, c: 0.5}}, pop_scale: 2, rescale: false, variants: "
    settings += "[{day: 2021-01-31, rel_beta: 2, n_imports: 40}]}"
    changes = [*SMALL, f"plant.settings={settings}", "policy.thresholds.high=3"]
    results, used = epimpc.run("covasim_town_rule", set=changes, save=False), set()
    for number, row in enumerate(results.worlds.rows):
        levels, occupancy, dead = plain_loop(cv, reseed, number + 1)
        assert results.worlds.curves[1:, number].tolist() == occupancy.tolist()
        assert row["cost"] == 3 * levels.count("strong") + 8 * levels.count("closed")
        assert row["deaths"] == dead
        used |= set(levels)
    assert used == {"open", "strong", "closed"}


def test_by_default_the_town_is_as_the_scenario_believes():
    scenario = epimpc.load("covasim_town", ["plant.settings=null", "population=4000"])
    found = settings_for(System(scenario))
    assert found["levels"] == pytest.approx(
        {"open": 1, "light": 0.7, "strong": 0.5, "closed": 0.25}
    )
    assert found["pop_size"] == 4000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("settings.popfile=people.pkl", "not a setting"),
        ("settings.interventions=[os.system]", "not a setting"),
        ("settings.pop_type=synthpops", "random or hybrid"),
        ("settings.beta=-1", "at least 0"),
        ("settings.levels.closed={x: 1}", "h, s, w, c"),
        ("settings.levels.closed=null", 'not told what "closed" does'),
        ("settings.variants=[{rel_beta: 2}]", '"day"'),
        ("observe.ocupancy=H", 'Did you mean "occupancy"'),
    ],
)
def test_only_known_and_plain_settings_reach_it(change, message):
    with pytest.raises(InputError, match=message):
        epimpc.run("covasim_town", set=f"plant.{change}")


OWN = {"open": 1, "light": 0.8, "strong": 0.6, "closed": 0.3}
MASKS = {"masks": {"multiplies": "contact", "levels": {"none": {}, "worn": {"contact": 0.5}}}}
WORN = {"levels": None, "measures": MASKS, "schedule": {2: {"masks": "worn"}}}
WORN |= {"plant.settings.levels": None, "plant.settings.measures.masks.worn": 0.6}


@pytest.mark.parametrize(
    ("changes", "multipliers"),
    [
        ({"plant.settings.levels": OWN}, [1, 0.3, 0.4]),
        ({"plant.settings.levels": OWN, "parameters.contact": 0.9}, [1, 0.3, 0.4]),
        ({"plant.settings.levels": None}, [1, 0.25, 0.4]),
        (WORN, [1, 0.6, 0.4]),
        (WORN | {"parameters.contact": 0.9}, [0.9, 0.54, 0.4]),
    ],
)
def test_a_level_and_the_control_that_it_sets_count_once(changes, multipliers):
    pytest.importorskip("covasim")
    keys = {"days": 6, "policy": None, "schedule": {2: "closed"}, "plant.settings.pop_size": 100}
    keys |= {"controls.contact": [0.1, 1]}
    system, found = System(epimpc.load("covasim_town").changed(keys | changes)), []
    with Program(system) as program:
        town = Town(1, deepcopy(program.settings), lambda seed: None)

        def ask(request, when):
            if "reset" in request:
                return {"outputs": program.names}
            answer = town.step(request["step"])
            found.append(town._sim["beta"] / 0.016)
            return answer

        program.process.ask = ask
        program.world(1).advance(scheduled(system, 6).with_move(4, [], np.array([0.4])), 6)
    assert found == pytest.approx(multipliers)


@pytest.mark.parametrize("use_waning", [False, True])
@pytest.mark.parametrize("scale", [{}, {"pop_scale": 20}, {"pop_scale": 20, "rescale": False}])
def test_outputs_are_covasims_own_results(scale, use_waning):
    cv = pytest.importorskip("covasim")
    settings = {"pop_size": 1000, "n_days": 70, "rel_death_prob": 2, "rel_crit_prob": 3}
    settings |= {"rel_severe_prob": 3, "use_waning": use_waning, **scale}
    town = Town(3, settings | {"levels": {}}, lambda seed: seed == 3000 and cv.set_seed(3))
    steps = [town.step({"days": days}) for days in (30, 40)]
    results = cv.Sim(**settings, rand_seed=3, verbose=0).run().results
    assert results["cum_deaths"][69] > 10
    for name, key in OUTPUTS.items():
        own = results[key.replace("n_dead", "cum_deaths")].values[:70]
        assert steps[0][name] + steps[1][name] == pytest.approx(own), name


def test_those_who_start_immune_are_not_susceptible():
    cv = pytest.importorskip("covasim")
    town = Town(1, {"pop_size": 1000, "frac_susceptible": 0.6, "levels": {}}, cv.set_seed)
    assert town.step({"days": 40})["n_susceptible"][-1] == town._sim.people.susceptible.sum()
