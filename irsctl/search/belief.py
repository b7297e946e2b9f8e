"""What the readings say about every receiver and frequency, and which patterns would say more."""

from collections.abc import Sequence

import numpy as np

from irsctl.codebook.optimum import best_states
from irsctl.inference.power_only.aperture import Aperture
from irsctl.inference.power_only.channel_model import Family, Model
from irsctl.inference.power_only.gauss_newton import Data, Estimate, amplitudes, most_readings
from irsctl.inference.power_only.learner import Learner
from irsctl.search.problem import Objective
from irsctl.search.propose import Forecast
from irsctl.units import Floats, Integers, from_db, to_db

_TRUSTED = 6  # log evidence from which the paths guide the readings
_WORTH_A_TEST = (-4, 18)  # and between which their beam is read, to confirm or refute them
_BOLDNESS = 1.4  # draws are spread wider than the fit's doubt, so that they show above the noise
_ABOVE_NOISE = 5  # the least by which probes fall short of the best pattern, in standard deviations
_NEPER_DB = 20 / np.log(10)


class Belief:
    """One learner for each channel, that is, each receiver at each frequency."""

    def __init__(
        self,
        objective: Objective,
        apertures: Sequence[Aperture],
        hints: Sequence[Family],
        rng: np.random.Generator,
    ) -> None:
        self._objective, self._apertures, self._hints, self._rng = objective, apertures, hints, rng
        self._learners: list[Learner] = []
        self._folded = 0  # readings that now live on only in the models

    @property
    def models(self) -> list[Model]:
        return [learner.leader.model for learner in self._learners]

    @property
    def has_paths(self) -> bool:
        return all(learner.lead > _TRUSTED for learner in self._learners)

    def learn(self, states: Integers, powers_dbm: Floats) -> None:
        """From all n readings so far: states [n, controls] and powers [n, receivers, frequencies]."""
        if not self._learners:
            self._units_dbm = np.median(powers_dbm, axis=0)
        elif len(states) - self._folded > most_readings(states.shape[1]):
            self._folded += len(self._learners[0].leader.blur)
            for learner in self._learners:
                learner.fold()
        heard = amplitudes(powers_dbm, self._units_dbm).reshape(len(states), -1)
        for index, aperture in enumerate(self._apertures):
            data = Data(states[self._folded :], heard[self._folded :, index])
            if index < len(self._learners):
                self._learners[index].update(data)
            else:
                self._learners.append(
                    Learner(aperture, data, self._rng, self._hints[index] if self._hints else None)
                )

    def proposal(self, start: Integers) -> Integers:
        return self._forecast(self.models).proposal(start, self._rng)

    def tests(self) -> list[Integers]:
        """The beam of one channel whose paths are in doubt. If they are real, its reading is unmistakable."""
        doubted = [each for each in self._learners if _WORTH_A_TEST[0] < each.lead < _WORTH_A_TEST[1]]
        if not doubted:
            return []
        model = doubted[self._rng.integers(len(doubted))].physical.model
        return [best_states(model.options, model.static)]

    def probes(self, start: Integers, count: int) -> list[Integers]:
        """Good patterns for channels drawn from the fit: they differ where it is unsure and that matters."""
        guides = [each.physical if each.lead > _TRUSTED else each.free for each in self._learners]
        forecast = self._forecast([guide.model for guide in guides])
        best = forecast.proposal(start, self._rng)
        heading, top = forecast.heading(best), forecast.merit(forecast.fields(best))
        low = top * from_db(-_ABOVE_NOISE * self.noise_db(self._dbm(forecast, best)))
        # Close to the best pattern, noise hides the differences; widen the draws until they show.
        for boldness in _BOLDNESS * 1.5 ** np.arange(6):
            probes = [
                drawn.worth(heading).argmax(axis=1) for drawn in self._draws(guides, max(count, 3), boldness)
            ]
            if np.mean([forecast.merit(forecast.fields(states)) for states in probes]) < low:
                break
        return probes[:count]

    def nulls(self, start: Integers, count: int) -> list[Integers]:
        """Nulls near `start`: that of the fit, then those of channels drawn from it."""
        draws = self._draws([each.leader for each in self._learners], count - 1)
        return [forecast.polished(start) for forecast in (self._forecast(self.models), *draws)]

    def regret_db(self, states: Integers) -> float:
        """What knowing the channel exactly is expected to add to these states."""
        forecast, controls = self._forecast(self.models), np.arange(len(states))
        heading = forecast.heading(states)
        chosen = forecast.worth(heading).argmax(axis=1)
        worths = [drawn.worth(heading) for drawn in self._draws([each.leader for each in self._learners], 8)]
        return float(_NEPER_DB * np.mean([(w.max(axis=1) - w[controls, chosen]).sum() for w in worths]))

    def noise_db(self, powers_dbm: Floats) -> float:
        """The standard deviation of a reading at these powers, in its noisiest channel."""
        noise, jitter = np.transpose([(model.levels.noise, model.levels.jitter) for model in self.models])
        return float(
            _NEPER_DB * np.hypot(noise / amplitudes(powers_dbm, self._units_dbm).ravel(), jitter).max()
        )

    def _dbm(self, forecast: Forecast, states: Integers) -> Floats:
        return to_db(np.abs(forecast.fields(states)) ** 2) + self._units_dbm.max()

    def _forecast(self, models: Sequence[Model]) -> Forecast:
        return Forecast.of(self._objective, models, np.sqrt(from_db(self._units_dbm)))

    def _draws(self, fits: Sequence[Estimate], count: int, boldness: float = 1) -> list[Forecast]:
        draws = zip(*(fit.draws(self._rng, count, boldness) for fit in fits), strict=True)
        return [self._forecast(models) for models in draws]
