"""How probable the amplitudes are under a channel, and how they change with its unknowns.

An error in a field has two parts. The in-phase part lies along the field, and changes the amplitude in
proportion. The quadrature part lies at right angles to it, and a power reading hardly sees it. The
variance that is left in quadrature raises the expected amplitude, and makes the reading count for less.
"""

from dataclasses import dataclass

import numpy as np

from irsctl.inference.channel_model import ChannelModel
from irsctl.inference.power_only.amplitudes import DRIFT_TERMS, AmplitudeReadings
from irsctl.units import Complexes, Floats

# In radians, how far one step may turn all fields together. Any small value serves; a much smaller one
# would make the design matrix ill-conditioned.
_COMMON_PHASE_STD = 1e-3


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
    prior_stds = model.prior_stds().view(float)
    channel_columns = slice(prior_stds.size)
    drift_columns = slice(prior_stds.size, None)
    design = np.zeros((len(readings) + 1, prior_stds.size + DRIFT_TERMS))
    quadrature = np.zeros((len(readings), prior_stds.size + DRIFT_TERMS))

    # Let w be a derivative of the field, turned back by the field's phase. The unknown's real part moves
    # the in-phase part by Re w, and its imaginary part by Re(jw) = -Im w. Those are the two parts of
    # conj(w), which `.view(float)` lays side by side.
    phasors = np.exp(1j * np.angle(likelihood.fields))
    turned = model.jacobian(readings.states).conj() * phasors[:, None]
    sensitivities = np.abs(likelihood.fields) / likelihood.means / likelihood.stds
    design[:-1, channel_columns] = turned.view(float) * prior_stds * sensitivities[:, None]

    drift = readings.drift_basis * model.hyperparameters.drift_std
    design[:-1, drift_columns] = drift / likelihood.stds[:, None]

    # The quadrature part moves by Im w and by Im(jw) = Re w, which are the two parts of j·conj(w).
    turned *= 1j
    quadrature[:, channel_columns] = turned.view(float) * prior_stds

    # No power tells the phase that all fields have in common. Left free, it would count as uncertainty in
    # quadrature, so a pseudo-observation says that it does not change.
    amplitudes = readings.amplitudes
    design[-1] = amplitudes @ quadrature / (_COMMON_PHASE_STD * (amplitudes**2).sum())
    return design, quadrature
