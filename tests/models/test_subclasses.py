"""Models that users wrote against a release, with that release's names for the hooks."""

from dataclasses import dataclass

import pytest

import mortbook as mb
from mortbook.models.baselines import Baseline, BaselineFit
from mortbook.models.core.base import JointModel


class WordyFit(BaselineFit):
    def _cautions(self):
        yield f"It used {self._prior.sum():.0f} cells."


class WordierFit(BaselineFit):
    @property
    def cautions(self):
        return [f"It used {self._prior.sum():.0f} cells."]


@dataclass(frozen=True)
class Mine(JointModel):
    result: type = BaselineFit
    zero_deaths = None

    def _fit_together(self, party, priors):
        fits = {name: Baseline()._fit(data, priors[name], None) for name, data in party.items()}
        return {
            name: self.result(
                self, fit.data, fit._prior, fit._log_rates, [], True, fit._intercepts, fit._sensitivities
            )
            for name, fit in fits.items()
        }


@pytest.fixture(scope="module")
def both():
    return {sex: data.select((60, 69), (1993, 2012)) for sex, data in mb.load_denmark("both").items()}


@pytest.mark.parametrize("result", [WordyFit, WordierFit])
def test_a_caution_may_be_plain_text(both, result):
    with pytest.warns(mb.MortalityWarning, match="It used 200 cells"):
        fits = Mine(result).fit(both)
    assert fits["male"].cautions == ["It used 200 cells."]
    assert fits.forecast(5)["male"].rates.equals(Baseline().fit(both["male"]).forecast(5).rates)


def test_a_model_may_say_which_members_it_fits_together(both):
    seen = []

    class Apart(Mine):
        def _parties(self, group):
            return [[name] for name in group]

        def _fit_together(self, party, priors):
            seen.append(list(party))
            return super()._fit_together(party, priors)

    Apart().fit(both)
    assert seen == [["female"], ["male"]]
