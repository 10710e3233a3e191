import numpy as np
import pandas as pd
import pytest

AGES = np.arange(20, 121)


def _days(years):
    return pd.Timestamp("2000") + pd.to_timedelta(np.round((years - 2000) * 365.25), "D")


@pytest.fixture(scope="session")
def base():
    """Gompertz tables of q."""
    forces = {"female": 1.2e-5 * np.exp(0.103 * AGES), "male": 2.5e-5 * np.exp(0.099 * AGES)}
    return pd.DataFrame({"age": AGES} | {sex: -np.expm1(-force) for sex, force in forces.items()})


@pytest.fixture(scope="session")
def scheme():
    """Draws ten years of a clean scheme, a month at a time. ``gradient`` makes large pensions last longer."""
    from mortbook import load_denmark

    nation = {
        sex[0].upper(): data.rates.reindex(range(121)).ffill() for sex, data in load_denmark("both").items()
    }

    def draw(lives, seed, gradient=0.0, first=2003, excess=()):
        rng = np.random.default_rng(seed)
        is_new = rng.random(lives) < 0.4
        entry = first + is_new * rng.uniform(0, 9.9, lives)
        birth = entry - np.where(is_new, rng.uniform(62, 67, lives), rng.triangular(62, 66, 92, lives))
        sex, wealth, death = rng.choice(["F", "M"], lives), rng.standard_normal(lives), np.full(lives, np.nan)
        for now in first + np.arange(120) / 12:
            age, year = (now - birth).astype(int), min(int(now), 2012)
            rate = np.where(sex == "F", *(nation[one][year].to_numpy()[age] for one in "FM"))
            rate *= (
                0.8
                * np.exp(-gradient * wealth)
                * 0.98 ** (int(now) - year)
                * (1.4 if int(now) in excess else 1)
            )
            dies = (entry <= now) & np.isnan(death) & (rng.random(lives) < rate / 12)
            death[dies] = now + rng.uniform(0.003, 0.08, dies.sum())
        dates = {"DOB": _days(birth), "Start": _days(entry), "Died": _days(death)}
        pension = np.exp(9 + 0.6 * wealth).round(-1) + 12 * rng.integers(9, size=lives)
        return pd.DataFrame({"Member": 1000 + np.arange(lives), "Sex": sex, **dates, "Pension": pension})

    return draw
