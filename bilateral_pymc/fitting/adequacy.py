"""Whether M and the state space were large enough."""

from .datatree import Fitted


def m_is_pressed(fitted: Fitted) -> bool:
    """Whether more than 1 draw in 200 puts N in the top tenth of the room that M leaves it."""
    M, h = fitted.spec.M, fitted.spec.histories
    least = h.n_identified + max(h.n_fixed - h.n_identified, h.n_right)
    return bool((fitted.idata["posterior"]["N"] > M - 0.1 * (M - least)).mean() > 0.005)


def widest_sigma(fitted: Fitted) -> float:
    """Return the posterior median of sigma for the wider-ranging sex, in reported units."""
    return float(fitted.idata["latent"]["sigma"].median(["chain", "draw"]).max())


def needed_buffer(fitted: Fitted) -> float:
    """Return the least adequate buffer: 3 sigma, or 6.5 under the exponential decline."""
    return fitted.spec.design.decline.reach * widest_sigma(fitted)


def advised_buffer(fitted: Fitted) -> float:
    """Return the buffer to fit again with: the least adequate one, and room for sigma to grow."""
    return 1.3 * needed_buffer(fitted)
