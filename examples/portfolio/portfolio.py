from collections.abc import Callable, Sequence


def month(weights: Sequence[float], returns: Callable[[], Sequence[float]]) -> dict[str, object]:
    """The loss of one month, in percent of the capital, and its slope in each weight."""
    drawn = returns()
    return {
        "loss": -sum(weight * gain for weight, gain in zip(weights, drawn)),
        "gradients": {"weights": [-gain for gain in drawn]},
    }
