"""A policy's costs and limits, as expressions on the system's graph."""

from dataclasses import dataclass

import casadi as ca

from epimpc import resources
from epimpc.control.limits import Bound, read_limits
from epimpc.control.safe_release import KINDS, Release
from epimpc.errors import quote, suggest
from epimpc.model.formula import names_used
from epimpc.model.quantities import role
from epimpc.model.reproduction import r_eff
from epimpc.model.system import System
from epimpc.scenario.document import Key
from epimpc.scenario.load import named_objective
from epimpc.scenario.policy_spec import Costs, ObjectiveSpec, PolicySpec

_COSTS = ("minimize", "per_move", "terminal")
_ROLES = {
    "watch": 'Give the quantity to watch, as in "watch: H".',
    "capacity": 'Give the capacity, as in "capacity: 20000".',
    "immune": 'Give it in the model, as in "immune: R".',
    "deaths": 'Give it in the model, as in "deaths: D".',
}


@dataclass(frozen=True)
class Objective:
    minimize: ca.SX
    per_move: ca.SX
    terminal: ca.SX
    limits: list[Bound]
    weights: dict[str, float]
    decision: ca.SX
    """The level of each ladder, and the controls, in force."""
    previous: ca.SX
    """Symbols for `decision` before the current move."""
    past_impact: ca.SX
    """A symbol for the sum of `impact` over the days before the solve."""
    impact: ca.SX
    release: Release | None
    """If the policy has safe release as a condition or a target."""
    end_state: str | None
    """The kind of state that a plan must end in."""

    @property
    def costs(self) -> ca.SX:
        """`minimize`, `per_move` and `terminal`, in a column."""
        return ca.vertcat(self.minimize, self.per_move, self.terminal)

    @property
    def memory(self) -> ca.SX:
        """The symbols that the costs use beside those of the system."""
        return ca.vertcat(self.previous, self.past_impact)


def decides_levels(system: System) -> bool:
    """Levels that set only controlled parameters serve the schedule, and are not chosen."""
    scenario, measures = system.scenario, system.measures
    shared = [name for name in measures.set_by_levels if name in scenario.controls]
    if shared and shared != measures.set_by_levels:
        message = f"{quote(shared[0])} is a control, and is also set by a level"
        raise scenario.error(("controls", shared[0]), message, "Decide it in one way only.")
    return bool(measures.ladders) and not shared


def has_cost(policy: PolicySpec) -> bool:
    """Whether it names an objective, or gives a cost of its own."""
    return policy.objective != "custom" or any(getattr(policy, key) for key in _COSTS)


def read_objective(system: System, policy: PolicySpec) -> Objective:
    """The named objective, if any, plus the policy's own formulas."""
    scenario, measures = system.scenario, system.measures
    known = [*resources.built_in(resources.OBJECTIVES), "custom"]
    if policy.objective not in known:
        hint = suggest(policy.objective, known, "Objectives")
        message = f"unknown objective {quote(policy.objective)}"
        raise scenario.error(("policy", "objective"), message, hint)
    named = ObjectiveSpec() if policy.objective == "custom" else named_objective(policy.objective)
    if not has_cost(policy):
        hint = f'Give "minimize", or an "objective": {", ".join(known[:-1])}.'
        raise scenario.error(("policy",), "the policy has nothing to minimise", hint)
    weights = _weights(system, policy, named)

    levels = measures.u[measures.level_rows]
    decision = ca.vertcat(levels, *(control.value for control in measures.controls))
    previous, past_impact = ca.SX.sym("previous", decision.numel()), ca.SX.sym("past_impact")
    absent = {name: ca.SX.sym(name) for name in _ROLES if not role(system, name)}
    names = {name: found.value for name in _ROLES if (found := role(system, name))} | absent
    names |= _efforts(system) | {"past_impact": past_impact}
    for name, formula in system.model.terms.items():
        names[name] = system.scope.formula(formula, ("model", "terms", name))
    if "R_eff" in names_used(policy):
        with system.scope.at(("policy",)):
            names["R_eff"] = r_eff(system)
    release, shares = _release(system, policy)
    names |= shares | {name: ca.SX(weight) for name, weight in weights.items()}
    general = {name: system.scope.names[name] for name in ("t", "N") if name in system.scope.names}
    own = {**measures.names(system.scope), **names, **system.scope.names}
    moved, before = {"previous_level": previous[0]}, ca.SX(measures.u)
    before[measures.level_rows] = previous[: levels.numel()]
    for name in scenario.measures:
        moved[f"previous_{name}"] = measures.level_of(name, system.scope, before)
    for parameter in scenario.controls:
        numbered = enumerate(measures.controls, levels.numel())
        rows = [i for i, each in numbered if each.parameter == parameter]
        moved[f"previous_{parameter}"] = previous[rows]

    costs = dict.fromkeys(_COSTS, ca.SX(0))
    limits: list[Bound] = []
    stand_ins = ca.vertcat(past_impact, *absent.values())
    parts: list[tuple[Costs, dict[str, ca.SX], Key]] = [
        (named, names | general, ("policy", "objective")),
        (policy, own, ("policy",)),
    ]
    for part, visible, key in parts:
        scope = system.scope.with_names({})
        scope.names = visible
        limits += read_limits(system, part.limits, scope, (*key, "limits"), stand_ins)
        for kind in _COSTS:
            if formula := getattr(part, kind):
                within = scope.with_names(moved | visible if kind == "per_move" else {})
                if kind == "minimize":
                    within.finish = system.at_days_end
                costs[kind] = costs[kind] + within.number(formula, (*key, kind))
    if policy.switch_cost:
        change, count = decision - previous, levels.numel()
        ranges = ca.DM([each.high - each.low or 1 for each in measures.controls])
        switches = ca.sum1(change[:count, 0] != 0) + ca.sum1(ca.fabs(change[count:, 0]) / ranges)
        costs["per_move"] = costs["per_move"] + policy.switch_cost * switches
    everything = ca.vertcat(*costs.values(), *(limit.excess for limit in limits))
    if ca.depends_on(ca.vertcat(0, *(limit.excess for limit in limits)), past_impact):
        raise scenario.error(("policy", "limits"), 'a limit cannot use "past_impact"')
    for name, symbol in absent.items():
        if ca.depends_on(everything, symbol):
            message = f"the objective needs {quote(name)}, which is not given"
            raise scenario.error(("policy", "objective"), message, _ROLES[name])
    minimize, per_move, terminal = costs.values()
    remembered = (decision, previous, past_impact, names["impact"])
    return Objective(
        minimize, per_move, terminal, limits, weights, *remembered, release, policy.safe_release
    )


def _release(system: System, policy: PolicySpec) -> tuple[Release | None, dict[str, ca.SX]]:
    """With `terminal_share` and `quasi_terminal_share`, if they are used as targets."""
    wanted = names_used(policy) - system.scope.names.keys()
    targets = tuple(kind for kind in KINDS if f"{kind}_share" in wanted)
    if not targets and not policy.safe_release:
        return None, {}
    release = Release(system, ("policy", "safe_release"), (*targets, policy.safe_release or ""))
    shares = {}
    for kind in targets:
        if (share := release.share(kind)) is None:
            message = f"{kind}_share has no value: no state of this model was found to be {kind}"
            raise system.scenario.error(("policy", "minimize"), message)
        shares[f"{kind}_share"] = ca.SX(share)
    return release, shares


def _weights(system: System, policy: PolicySpec, named: ObjectiveSpec) -> dict[str, float]:
    for name in policy.weights:
        if name in named.weights:
            continue
        key = ("policy", "weights", name)
        if name in system.scope.names:
            message = f"the weight {quote(name)} has the name of something in the model"
            raise system.scenario.error(key, message, 'Set a parameter under "parameters".')
        if name not in names_used(policy):
            hint = suggest(name, named.weights, f"The weights of {policy.objective}")
            raise system.scenario.error(key, f"unknown weight {quote(name)}", hint)
    return {**named.weights, **policy.weights}


def _efforts(system: System) -> dict[str, ca.SX]:
    """Measures of how much is being asked of people, which any levels or controls can give."""
    measures, by_levels = system.measures, decides_levels(system)
    scope, level, stepped = system.scope, ca.SX(1), ca.SX(0)
    for i, (name, spec) in enumerate(ladders := system.scenario.all_measures.items()):
        own_level = measures.level_of(name, scope)
        mean = own_level if own_level.is_scalar() else scope.shapes.totals(own_level, is_sum=False)
        level = level + (mean - 1) if i else mean
        stepped = stepped + (mean - 1) / max(len(spec.levels) - 1, 1) / len(ladders)
    shares = [ca.fabs(c.value - c.idle) / (c.high - c.low or 1) for c in measures.controls]
    continuous = sum(shares, ca.SX(0)) / max(len(shares), 1)
    strictness = (stepped + continuous) / (2 if shares else 1) if by_levels else continuous
    if own := system.model.terms.get("strictness"):
        # The model knows which controls restrict people: a rate of vaccination does not.
        strictness = system.scope.number(own, ("model", "terms", "strictness"))
        continuous = ca.SX(0) if by_levels else strictness
    has_costs = by_levels and measures.has_costs
    return {
        "strictness": strictness,
        "effort": (level if by_levels else 1) + continuous,
        "impact": system.scope.names["cost"] if has_costs else strictness,
    }
