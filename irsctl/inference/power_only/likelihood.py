"""How probable the amplitudes are under a channel, and how they change with its unknowns.

An error in a field has two parts. The in-phase part lies along the field, and changes the amplitude in
proportion. The quadrature part lies at right angles to it, and a power reading hardly sees it. The
variance that is left in quadrature raises the expected amplitude, and makes the reading count for less.
"""

from dataclasses import dataclass

import numpy as np

from irsctl.inference.channel_model import ChannelModel
from irsctl.inference.power_only.amplitudes import DRIFT_TERMS, AmplitudeReadings
from irsctl.units import Complexes, Floats, Integers

# In radians, how far one step may turn all fields together. Any small value serves; a much smaller one
# would make the design matrix ill-conditioned.
_COMMON_PHASE_STD = 1e-3
# In standard deviations from a floor. Further out, the weight of a censored reading is lost in rounding.
_WIDEST_MARGIN = 1e4
_SUREST_MARGIN = 8


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A Gaussian for each amplitude. Every attribute has the shape [readings].

    Attributes:
        fields: The fields that the channel predicts.
        power_floor: What noise and uncertainty in quadrature add to the squared amplitude.
        means: The expected amplitudes, without drift.
        stds: Their standard deviations.
        noise_shares: The share of each variance that is additive noise.
        jitter_shares: The share that is jitter.
    """

    fields: Complexes
    power_floor: Floats
    means: Floats
    stds: Floats
    noise_shares: Floats
    jitter_shares: Floats

    @classmethod
    def of(
        cls, model: ChannelModel, readings: AmplitudeReadings, quadrature_variance: Floats
    ) -> "Likelihood":
        """Equations 5 and 6 of docs/inference.md, given each field's variance in quadrature [readings]."""
        hyperparameters = model.hyperparameters
        fields = model.field(readings.states)
        power_floor = quadrature_variance + hyperparameters.noise_std**2
        means = expected_amplitudes(fields, power_floor)

        from_noise = np.full(len(readings), hyperparameters.noise_std) ** 2
        from_jitter = (hyperparameters.jitter_std * readings.amplitudes) ** 2
        from_quadrature = quadrature_variance**2 / (2 * means**2)
        stds = np.sqrt(from_noise + from_jitter + from_quadrature)
        return cls(
            fields=fields,
            power_floor=power_floor,
            means=means,
            stds=stds,
            noise_shares=from_noise / stds**2,
            jitter_shares=from_jitter / stds**2,
        )


def censored(margins: Floats) -> tuple[Floats, Floats]:
    """The Gaussian that stands in for equation 45 of docs/inference.md, near where the fit is now.

    Args:
        margins: How far the floor lies above each expected amplitude, in standard deviations.

    Returns:
        The weight of each reading's row, from 0 far under the floor to 1 far over it, and its error.
    """
    from scipy.special import erfcx  # imported late, because scipy is slow to load

    margins = np.clip(margins, -_WIDEST_MARGIN, _SUREST_MARGIN)
    pulls = np.sqrt(2 / np.pi) / erfcx(-margins / np.sqrt(2))  # the inverse Mills ratio
    weights = np.sqrt(pulls * (pulls + margins))
    return weights, -pulls / weights


def log_chance_under(margins: Floats) -> Floats:
    """The log of the chance that a standard normal number is under each of `margins`."""
    from scipy.special import log_ndtr

    return log_ndtr(margins)


def expected_amplitudes(fields: Complexes, power_floor: Floats) -> Floats:
    """Equation 5 of docs/inference.md."""
    return np.sqrt(np.abs(fields) ** 2 + power_floor)


def linearise(
    model: ChannelModel, readings: AmplitudeReadings, likelihood: Likelihood
) -> tuple[Floats, Floats]:
    """The derivatives by the whitened unknowns: equations 9 and 10 of docs/inference.md.

    The whitened unknowns are the real and imaginary part of each unknown of the channel, each in units of
    its prior standard deviation, followed by the terms of the drift.

    Returns:
        The design matrix [readings + 1, whitened unknowns], which holds the derivatives of the expected
        amplitudes in units of their standard deviations, and a last row that pins the common phase.
        Then the derivatives [readings, whitened unknowns] of the fields' quadrature parts.
    """
    in_phase, quadrature = field_derivatives(model, readings.states, likelihood.fields)
    design = np.zeros((len(readings) + 1, in_phase.shape[1]))
    sensitivities = np.abs(likelihood.fields) / likelihood.means / likelihood.stds
    np.multiply(in_phase, sensitivities[:, None], out=design[:-1])
    drift = readings.drift_basis * model.hyperparameters.drift_std
    design[:-1, -DRIFT_TERMS:] = drift / likelihood.stds[:, None]

    # No power tells the phase that all fields have in common. Left free, it would count as uncertainty in
    # quadrature, so a pseudo-observation says that it does not change.
    amplitudes = likelihood.means
    design[-1] = amplitudes @ quadrature / (_COMMON_PHASE_STD * (amplitudes**2).sum())
    return design, quadrature


def field_derivatives(model: ChannelModel, states: Integers, fields: Complexes) -> tuple[Floats, Floats]:
    """The derivatives [readings, whitened unknowns] of `fields`, in phase and in quadrature."""
    prior_stds = model.prior_stds().view(float)
    in_phase, quadrature = np.zeros((2, len(states), prior_stds.size + DRIFT_TERMS))

    # Let w be a derivative of the field, turned back by the field's phase. The unknown's real part moves
    # the in-phase part by Re w, and its imaginary part by Re(jw) = -Im w. Those are the two parts of
    # conj(w), which `.view(float)` lays side by side.
    turned = model.jacobian(states).conj() * np.exp(1j * np.angle(fields))[:, None]
    np.multiply(turned.view(float), prior_stds, out=in_phase[:, :-DRIFT_TERMS])

    # The quadrature part moves by Im w and by Im(jw) = Re w, which are the two parts of j·conj(w).
    turned *= 1j
    np.multiply(turned.view(float), prior_stds, out=quadrature[:, :-DRIFT_TERMS])
    return in_phase, quadrature
