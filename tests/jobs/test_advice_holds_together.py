"""Each line of advice is borne out by its other lines, and by asking again."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from forecasts import counts, scenario_of

import epimpc
from epimpc.control.hinges import Hinge
from epimpc.report.advice_doubts import doubts_of_grounds
from epimpc.report.advice_methods import methods
from epimpc.report.advice_options import options_table
from epimpc.report.advice_wording import findings, headline
from epimpc.results.grounds import Grounds
from epimpc.scenario.load import from_dict
from epimpc.wording import chance

RISING = [(7, 2), (12, 9), (18, 8), (28, 18), (73, 32), (113, 45), (180, 73), (273, 108)]
RISING += [(349, 149), (380, 196)]
EFFECTS = {"light": 0.7, "strong": 0.5, "closed": 0.25}


def advice(weeks=RISING, enacted=((6, "light"), (9, "strong")), changes=(), **keys):
    """From weekly admissions and patients in intensive care."""
    levels = {0: "open"} | {week: name for week, name in enacted if week < len(weeks) - 1}
    rows = (
        f"{date(2021, 9, 11) + timedelta(weeks=n)},{new},{icu},{levels.get(n, '')}\n"
        for n, (new, icu) in enumerate(weeks)
    )
    Path("t.csv").write_text("week_ending,admissions,icu,level\n" + "".join(rows))
    values = {"population": 2e6, "model": "covid_hospital", "levels": {"open": {"cost": 0}}}
    for (name, contact), cost in zip(EFFECTS.items(), (1, 3, 8), strict=True):
        values["levels"][name] = {"contact": {"lognormal": [contact, contact / 5]}, "cost": cost}
    values["calibration"] = {"data": "t.csv", "observe": {"admissions": "new_H", "icu": "C"}}
    values["calibration"] |= {} if "measures" in keys else {"in_force": "level"}
    values["policy"] = {"minimize": "cost", "limits": "C <= 500", "risk": 0.05, "every": 14}
    return epimpc.advise(from_dict(values | keys), set=changes, save=False)


def test_worse_reports_make_no_option_cheaper_and_call_for_no_less():
    ends = ((350, 235), (400, 250), (460, 262), (560, 280))
    found = [advice([*RISING, ((380 + n) // 2, (196 + icu) // 2), (n, icu)]) for n, icu in ends]
    levels = [each.decisions[0].level for each in found]
    assert levels == sorted(levels) and levels[0] < levels[-1]
    costs = [each.options[2].replanned.cost for each in found]
    assert costs == sorted(costs)


@pytest.mark.parametrize("limits", ["[C <= 500, H <= 700]", "[C <= 600, H <= 1300]"])
def test_the_limit_that_is_at_risk_leads_whichever_is_written_first(limits):
    found = advice(changes=[f"policy.limits={limits}"])
    assert found.prospect.breach > found.prospect.over
    lines, risk = dict(findings(found)), chance(found.prospect.breach)
    assert headline(found).endswith(f"is {risk}") and "breaking a limit" in headline(found)
    assert lines["Risk"].startswith(f"{risk} of breaking a limit")
    assert "its limit is" in lines["Patients in hospital"]
    assert not advice(changes=["policy.limits=[C <= 500, H <= 9000]"]).tighter


def test_it_says_if_the_levels_hide_a_doubt():
    changes = ["parameters.contact={lognormal: [1, 0.2]}", "levels.open.contact=1"]
    assert (
        "parameters.contact: not used, since every level sets it"
        in advice(changes=changes).warnings
    )


def test_a_budget_is_not_broken_by_chance():
    found = advice(changes=["policy.minimize=new_D", "policy.limits=total_cost <= 200"])
    assert found.grounds.counts_on_replanning
    assert [option.replanned.breach for option in found.options] == [0] * 4


def test_the_advice_turns_where_it_says_that_it_would():
    first = advice()
    assert first.decision["level"] == "strong"

    def risk(factor):
        contact = factor * EFFECTS["strong"]
        changes = f"levels.strong.contact={{lognormal: [{contact}, {contact / 5}]}}"
        return advice(changes=[changes]).options[2].replanned.breach

    assert risk(0.95 * first.grounds.transmission) < 0.05 < risk(1.05 * first.grounds.transmission)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("admitted", "admitted (share of infections admitted to hospital)"),
        ("levels.light.contact", "contact under light"),
    ],
)
def test_a_value_that_would_change_the_decision_is_named_in_words(name, said):
    found = advice(RISING[:4], changes=["policy.draws=20", "estimation.fresh=50"])
    found.grounds = Grounds(None, stricter="closed", values=[Hinge(name, 0.2, 0.3, 0.9)])
    line = f"if {said} is above 0.3 (it is put at 0.2), choose closed"
    assert dict(findings(found))["Think again"] == line
    assert said in next(doubts_of_grounds(found))


def test_a_level_that_is_neither_advised_nor_the_last_resort_changes_no_decision():
    changes = ["policy.limits=C <= 700", "levels.closed.contact={lognormal: [0.3, 0.12]}"]
    found = advice(RISING[:8], changes=changes)
    assert found.decision["level"] == "strong"
    assert [each.name for each in found.grounds.values] == ["levels.closed.contact"]
    words = "choose closed while there is time, though it may not be enough"
    assert any(words in text for _, text in findings(found))


def test_a_move_at_the_edge_of_the_risk_claims_no_margin():
    data = {"data": "t.csv", "observe": {"admissions": "new_H", "icu": "C"}}
    changes = ["policy.minimize=(1 - contact)^2", "policy.horizon=42", "policy.draws=50"]
    found = advice(levels={}, controls={"contact": [0.1, 1]}, calibration=data, changes=changes)
    assert found.prospect.breach == pytest.approx(0.05, abs=0.002)
    assert "at all above the estimate" in dict(findings(found))["Think again"]


@pytest.mark.parametrize("days", [14, 28])
def test_the_move_to_make_instead_has_no_more_risk(days):
    found = advice(changes=[f"policy.rules={{total_days: {{closed: {days}}}}}"])
    risks = {option.name: option.replanned.breach for option in found.options}
    assert risks[found.grounds.stricter or found.decision["level"]] <= found.prospect.breach


def test_a_report_over_the_limit_that_is_taken_for_noise_is_warned_of():
    weeks = [(300, 110), (480, 190), (720, 300), (950, 430), (900, 540), (600, 570), (370, 560)]
    near, far = (
        advice([*weeks, (220, 530)], [(3, "closed")], [f"policy.limits=C <= {cap}"])
        for cap in (525, 900)
    )
    assert near.today("C")[1] < 525
    assert any("report of icu is 530, against a limit of 525" in each for each in near.warnings)
    assert not any("newest report" in each for each in far.warnings)


def test_a_weekly_table_has_one_report_of_a_stock_to_watch():
    calibration = {"data": "t.csv", "observe": {"icu": "C"}, "in_force": "level"}
    found = advice(calibration=calibration, changes=["policy.limits=C <= 560"])
    assert any("the newest report of icu is above" in text for _, text in findings(found))


def test_a_risk_for_the_season_has_its_date_everywhere():
    found = advice(end=date(2022, 6, 1), changes=["policy.risk_covers=season"])
    line = dict(findings(found))["Risk"]
    assert "by 1 June 2022" in line and "by 1 June 2022" in headline(found)
    assert "of the season's 5 %" in line
    assert "Risk in the season" in options_table(found)
    assert str(found.summary["risk"]["until"]) == "2022-06-01"


def test_a_risk_for_the_season_counts_a_wave_beyond_the_horizon():
    def with_surge(factor, *changes):
        force = f"contact * r0 / infectious_days * where(t > 2022-03-01, {factor}, 1) * I / N"
        model = {"extends": "covid_hospital", "flows": {"S -> E": f"S * ({force} + imported)"}}
        changes = ["policy.draws=50", "estimation.fresh=300", *changes]
        return advice(model=model, end=date(2022, 8, 1), changes=changes)

    calm, surge = with_surge(1), with_surge(6)
    assert calm.prospect.breach == surge.prospect.breach
    assert calm.grounds.season_risk < 0.3 and surge.grounds.season_risk > 0.8
    asked = with_surge(6, "policy.risk_covers=season")
    assert asked.risk_end == asked.end
    assert any("move held to the season's end, it is" in each for each in asked.warnings)


def test_a_season_that_ends_before_the_horizon_has_its_share_of_the_risk_up_to_the_horizon():
    found = advice(end=date(2021, 12, 1), changes=["policy.risk_covers=season", "policy.every=7"])
    assert found.risk_end == found.end == date(2022, 2, 5)
    assert found.prospect.breach <= found.risk_limit <= 0.05


def test_the_draws_that_are_shown_have_no_more_than_the_stated_risk():
    found = advice(changes=["policy.limits=C <= 900"])
    icu = found.expected[found.now.today + 1 :, 1]
    assert (icu.max(axis=0) > 900).mean() <= found.prospect.breach + 0.002


def test_with_a_budget_passing_capacity_is_no_likelier_than_breaking_a_limit():
    found = advice(end=date(2022, 8, 1), changes=["policy.limits=[C <= 500, total_cost <= 900]"])
    assert found.grounds.counts_on_replanning and found.grounds.season_risk is None
    assert all(each.replanned.over <= each.replanned.breach for each in found.options)


def test_a_season_that_has_ended_is_warned_of():
    found = advice(end=date(2021, 11, 1), changes=["policy.risk_covers=season"])
    assert any("the season has ended" in each for each in found.warnings)
    assert found.risk_end == found.end


@pytest.mark.parametrize("cap", [450, 600, 800])
def test_every_move_that_differs_from_the_advice_in_one_measure_is_planned_on(cap):
    shares = {"a": 0.85, "b": 0.7, "c": 0.6, "d": 0.75}
    measures = {
        name: {"levels": {"free": {}, "shut": {"contact": f"{share} * contact", "cost": cost}}}
        for (name, share), cost in zip(shares.items(), (1, 2, 4, 2), strict=True)
    }
    changes = [f"policy.limits=C <= {cap}", "policy.horizon=56", "policy.draws=50"]
    found = advice(RISING[:8], levels={}, measures=measures, changes=changes)
    assert found.grounds.counts_on_replanning and len(found.options) == 5
    assert all(option.replanned for option in found.options)


def on_weekly_admissions(means):
    keys = {"population": 2e7, "estimation": {"fresh": 1000}}
    keys["levels"] = {"open": {}, "closed": {"contact": 0.5, "cost": 3}}
    keys["policy"] = {"minimize": "cost", "limits": "H <= 1700", "every": 14}
    return epimpc.advise(scenario_of(counts(means), every=7, **keys), save=False)


@pytest.mark.parametrize(("weeks", "is_short"), [(13, True), (14, False)])
def test_advice_from_a_short_table_says_that_its_ranges_tend_to_be_narrow(weeks, is_short):
    lines = methods(on_weekly_admissions([300] * weeks))
    assert any("too narrow" in text for _, text in lines) == is_short


def test_the_past_of_a_wave_is_not_redrawn_by_a_later_calm():
    wave = np.r_[[300] * 10, 400, 600, 1000, 1640, 1000, 600, 400, [300] * 60]
    daily = np.median(on_weekly_admissions(wave).now.history[:, 0], axis=1)
    assert daily[-7 * 70 :].reshape(70, 7).sum(axis=1) == pytest.approx(wave[-70:], rel=0.35)


def test_a_level_that_would_nearly_always_do_if_held_is_the_likely_next_one():
    found = on_weekly_admissions([300] * 30)
    held = found.options[0].held.breach
    assert found.decision["level"] == "open"
    assert 0 < found.prospect.breach <= held < 0.1
    assert found.summary["next_levels"]["open"] > 0.95


def test_a_rule_for_each_plan_does_not_bind_the_next_decision():
    roomy = ["policy.limits=C <= 1500"]
    free, ruled = (
        advice(changes=roomy + more) for more in ([], ["policy.rules.monotone=each_plan"])
    )
    assert ruled.decision == free.decision
    assert [e.replanned.breach for e in ruled.options] == [e.replanned.breach for e in free.options]


def test_a_move_that_uses_the_last_switch_has_the_risk_of_holding_it():
    found = advice(enacted=[(6, "light")], changes=["policy.rules.max_switches=2"])
    strong = found.options[2]
    assert strong.replanned.breach == strong.held.breach > 0


def test_a_limit_that_never_binds_changes_no_chance():
    one, two = (advice(changes=[f"policy.limits=[C <= 420{more}]"]) for more in ("", ", H <= 1e6"))
    assert two.prospect.over == two.prospect.breach == one.prospect.over > 0


def test_a_larger_budget_is_spent_on_fewer_deaths():
    limits = "policy.limits=[C <= 700, total_cost <= {}]"
    found = [advice(changes=["policy.minimize=new_D", limits.format(n)]) for n in (330, 450)]
    assert found[1].prospect.cost < found[0].prospect.cost
    assert 400 < found[1].bands.quantile(0.5, "total_cost")[-1] <= 450


def test_a_move_that_was_decided_before_and_starts_later_is_kept():
    changes = ["policy.notice=10", "policy.every=7", "policy.rules.min_days=21"]
    found = advice(changes=[*changes, "schedule.2021-11-16=open", "schedule.2021-11-23=closed"])
    assert (found.decision["level"], found.in_force) == ("open", ("open", 7))
    assert found.ignored == ["2021-11-23"]


def test_a_gap_before_the_newest_report_does_not_slow_the_triggers():
    triggers = "policy.triggers=[{when: icu > 260, level: closed}, {level: light}]"
    gappy = [*RISING[:-4], *((new, "") for new, _ in RISING[-4:-1]), RISING[-1]]
    whole, gap = (
        advice(weeks, changes=[triggers]).grounds.next_levels for weeks in (RISING, gappy)
    )
    assert gap["closed"] == pytest.approx(whole["closed"], abs=0.15) and whole["closed"] > 0.2


@pytest.mark.parametrize("seed", [0, 4])
def test_a_tight_budget_is_kept_if_some_plan_keeps_it_and_the_risk(seed):
    weekly = [(1, 1), (5, 5), (9, 9), (21, 23), (20, 27), (25, 30), (49, 60), (84, 99), (129, 159)]
    changes = ["calibration.observe.icu=H", "policy.limits=[H <= 600, total_cost <= 200]"]
    weekly += [(185, 212), (192, 269)]
    found = advice(weekly, [(9, "light")], changes, population=1e6, seed=seed)
    assert found.exit_code == 0 and found.prospect.breach <= 0.05


def test_a_constant_in_the_cost_changes_no_decision():
    given = {"enacted": [(6, "light")]}
    plain, more = (
        advice(changes=["policy.limits=C <= 2000", f"policy.minimize=cost + {n}"], **given)
        for n in (0, 100)
    )
    assert more.decision["level"] == plain.decision["level"] == "open"


@pytest.mark.parametrize("order", [(0, 3, 1, 2), (2, 3, 0, 1), (3, 1, 0, 2)])
def test_the_order_in_which_levels_are_written_changes_no_risk(order):
    effects = zip(("open", *EFFECTS), (1, *EFFECTS.values()), (0, 1, 3, 8), strict=True)
    levels = [(name, {"contact": contact, "cost": cost}) for name, contact, cost in effects]
    usual, mixed = (
        advice(enacted=[(6, "light")], changes=["policy.limits=C <= 800"], levels=dict(each))
        for each in (levels, [levels[i] for i in order])
    )
    assert mixed.decision == usual.decision
    assert mixed.prospect.breach == pytest.approx(usual.prospect.breach, abs=0.005)
    assert mixed.prospect.peak[2] == pytest.approx(usual.prospect.peak[2], rel=0.1)


def test_a_budget_that_cannot_be_broken_leaves_the_strictest_level_to_fall_back_on():
    one, two = (
        advice(enacted=[(6, "light")], changes=[f"policy.limits=[C <= 5000{more}]"])
        for more in ("", ", cost <= 8")
    )
    assert [e.replanned.breach for e in one.options] == [e.replanned.breach for e in two.options]
    assert two.grounds.next_levels == one.grounds.next_levels


def test_no_risk_counts_on_holding_a_level_for_longer_than_the_rules_allow():
    found = advice(changes=["policy.moves=2", "policy.rules.total_days={closed: 14, strong: 35}"])
    assert found.exit_code == 3 and found.prospect.breach > 0.05
    assert found.decisions[1].level < 2


def test_beside_a_soft_limit_no_option_costs_far_more_than_holding_it():
    limits = "policy.limits=[C <= 50000, {keep: C <= 600, soft: 1000}]"
    found = advice(enacted=[(6, "light")], changes=[limits])
    assert all(each.replanned.cost < 1.1 * each.held.cost for each in found.options)


def test_a_measure_that_is_written_the_other_way_round_changes_no_risk():
    def risk(*masks):
        shops = {"open": {}, "shut": {"contact": "0.5 * contact", "cost": 4}}
        levels = {"off": {}, "on": {"contact": "0.7 * contact", "cost": 1}}
        measures = {"shops": {"levels": shops}, "masks": {"levels": {n: levels[n] for n in masks}}}
        keys = {"levels": None, "measures": measures, "schedule": {"0": {"masks": "off"}}}
        return advice(changes=["policy.limits=C <= 800"], **keys).prospect.breach

    assert risk("on", "off") == pytest.approx(risk("off", "on"), abs=0.003)
