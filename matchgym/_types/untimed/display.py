"""The words for a network with no clock, in which the plan says most of what matters."""

from matchgym._core.markets import Markets
from matchgym._model.bounds import Bounds
from matchgym._model.facts import has_friction
from matchgym._model.network import Network
from matchgym._results.notes import Topic, note
from matchgym._types.display import Caption, TypeDisplay, online_bound_sentence
from matchgym._types.notes import plan_notes

_THEOREMS = {"sp": "Theorem 1", "rg": "Theorem 2"}


class UntimedDisplay(TypeDisplay):
    marks_plan = True

    def opening(self, network: Network, size: str) -> str:
        plan = network.plan
        sentences = [f"{network.name} has {size}. Its plan earns {plan.value:.6g} a period."]
        if plan.gpg:
            sentences.append(f"It is in general position, with gap ε = {plan.epsilon:.4g}.")
        elif plan.epsilon > 0:
            sentences.append(f"Its gap is ε = {plan.epsilon:.4g}.")
        return " ".join(sentences + [one.text for one in plan_notes(network)])

    def guarantees(self, network: Network, bounds: Bounds) -> list[str]:
        if has_friction(network):
            return [
                note(Topic.FRICTION_IGNORED).text,
                online_bound_sentence(bounds, "no policy", "period"),
            ]
        if not bounds.regret:
            return [f"The paper's bounds do not apply: {bounds.missing['rg']}."]
        sentences = [
            f"All-time regret of {name} is at most {limit:,.4g} ({_THEOREMS[name]})."
            for name, limit in bounds.regret.items()
        ]
        sentences.append(
            f"With active matches only, regret is at most {bounds.regret_per_agent:g} times the "
            "mean number of over-demanded agents waiting (Lemma 1)."
        )
        if bounds.path_queues:
            limits = [f"{limit:.4g} for {name}" for name, limit in bounds.path_queues.items()]
            sentences.append(
                f"Under sp, mean queues are at most {', '.join(limits)} (Lemmas 4 to 6)."
            )
        return sentences

    def caption(self, markets: Markets, row: int) -> Caption:
        return Caption(when=f"period {markets.state.counters['period'][row]}")

    def tag(self, network: Network) -> str:
        return f"{network.plan.epsilon:.2g}"

    def caveats(self, network: Network) -> list[str]:
        return [f"{network.name}: {one.text}" for one in plan_notes(network)]
