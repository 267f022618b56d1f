"""A decomposition's state, in words."""

from rtcoh.analyses.decomposition.result import DecompositionResult


def decomposition_state(found: DecompositionResult) -> str:
    if found.stage == "following":
        return f"Following {len(found.units)} motor units" + f", without {', '.join(found.dropped)}" * bool(
            found.dropped
        )
    doing = "Learning the motor units" if found.stage == "learning" else "Hold a steady contraction to learn units on"
    return f"{doing}: {found.progress:.0%}"
