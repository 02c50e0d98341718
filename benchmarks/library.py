"""The library beside its peers. pystmomo is run as a black box."""

import numpy as np

import qxcast
from benchmarks.measure import in_new_process, medians, report, shown, timed
from tests.shared_data import hmd

YEARS, OLD = (1961, 2011), (55, 89)
QUANTILES = 0.025, 0.5, 0.975


def england(ages=(0, 100)):
    return hmd("GBRTENW")["male"].select(ages, YEARS)


def fit(model, ages=(0, 100)):
    return qxcast.fit(hmd("GBRTENW")["male"], model, ages=ages, years=YEARS)


def their_fit(surface):
    import pystmomo

    return pystmomo.lc().fit(surface.deaths, surface.exposure, surface.ages, surface.years, wxt=np.ones(surface.shape))


def same_deviance(ours, theirs):
    assert abs(ours / theirs - 1) < 1e-6, (ours, theirs)


def lee_carter():
    import pystmomo

    surface, rng = england(), np.random.default_rng(1)
    own, other = fit("lee_carter"), their_fit(surface)
    same_deviance(own.deviance, other.deviance)
    ours, theirs = medians(lambda: fit("lee_carter"), lambda: their_fit(surface), rounds=40)
    report("Poisson Lee-Carter fit", shown(ours), f"pystmomo {shown(theirs)}", theirs / ours, at_least=25)
    auto, single = medians(lambda: qxcast.project(fit("auto")), lambda: fit("lee_carter"))
    report("Fit and project `auto`", shown(auto), f"our Lee-Carter fit {shown(single)}", auto / single, at_most=500)
    ours, theirs, draws = np.array(
        medians(
            lambda: qxcast.bootstrap(own, method="semiparametric", replicates=1000),
            lambda: pystmomo.semiparametric_bootstrap(other, nboot=10, seed=1),
            lambda: [rng.poisson(surface.deaths) for _ in range(1000)],
            rounds=7,
        )
    ) / [1000, 10, 1000]
    report("Semiparametric replicate", shown(ours), f"pystmomo {shown(theirs)}", theirs / ours, at_least=50)
    report("Semiparametric replicate", shown(ours), f"drawing the deaths {shown(draws)}", ours / draws, at_most=3)


def their_glm(own):
    """The same model as a GLM of full rank. Building its design matrix is not timed."""
    import statsmodels.api as sm

    surface = own.surface
    x, t = np.nonzero(surface.usable)
    deaths, size = (values[surface.usable] for values in own.observations)
    ages, years, cohorts = ((labels[:, None] == np.unique(labels)) * 1.0 for labels in (x, t, t - x))
    if own.model.name == "apc":
        design = np.hstack([ages, years[:, 1:], cohorts[:, 1:-1]])
        return lambda: sm.GLM(deaths, design, sm.families.Poisson(), exposure=size).fit()
    centred = (x - 17.0)[:, None]
    design = np.hstack([years, years * centred, years * centred**2, np.delete(cohorts, [0, 39, -1], axis=1)])
    return lambda: sm.GLM(np.column_stack([deaths, size - deaths]), design, sm.families.Binomial()).fit()


def cohort_models():
    for model in "apc", "m7":
        own = fit(model, OLD)
        glm = their_glm(own)
        same_deviance(own.deviance, glm().deviance)
        ours, theirs = medians(lambda model=model: fit(model, OLD), glm)
        report(f"{model.upper()} fit", shown(ours), f"statsmodels {shown(theirs)}", theirs / ours, at_least=35)
    ours, m7 = medians(lambda: fit("renshaw_haberman", OLD), lambda: fit("m7", OLD), rounds=40)
    report("Renshaw-Haberman fit", shown(ours), f"our M7 {shown(m7)}", ours / m7, at_most=3)


def sieve():
    dutch = qxcast.fit(
        hmd("NLD")["total"], {"name": "lee_carter", "estimator": "svd"}, ages=(0, 98), years=(1850, 2009)
    )
    matrix = np.log(dutch.surface.mx) - dutch.vectors["ax"][:, None]
    ours, svd = medians(
        lambda: qxcast.bootstrap(dutch, replicates=3001),
        lambda: [np.linalg.svd(matrix) is None for _ in range(3001)],
        rounds=3,
    )
    report("Dutch sieve, 3,001 replicates", shown(ours), f"3,001 SVDs {shown(svd)}", ours / svd, at_most=0.5)


def our_projection(surface, paths):
    own, read = (qxcast.fit(surface, "lee_carter", years=YEARS), qxcast.Qx(years="2012-2061", quantiles=QUANTILES))
    return medians(lambda: read.read(qxcast.project(own, paths=paths, horizon=50)), rounds=3)[0]


def their_projection(surface):
    import pystmomo

    other = their_fit(surface)
    return medians(
        lambda: np.quantile(pystmomo.simulate(other, nsim=5000, h=50, seed=1).rates, QUANTILES, axis=2), rounds=3
    )[0]


def projections():
    (ours, memory), (theirs, their_memory) = (
        in_new_process(our_projection, england(), 5000),
        in_new_process(their_projection, england()),
    )
    work = "5,000 paths x 50 years, quantiles of every q"
    report(work, shown(ours), f"pystmomo {shown(theirs)}", theirs / ours, at_least=1)
    report(
        "Its memory, against 300 MiB", f"{memory:.0f} MiB", f"pystmomo {their_memory:.0f} MiB", memory / 300, at_most=1
    )
    longer, more = in_new_process(our_projection, england(), 50_000)
    report("Ten times the paths: time", shown(longer), shown(ours), longer / ours, at_most=10)
    report("Ten times the paths: memory", f"{more:.0f} MiB", f"{memory:.0f} MiB", more / memory, at_most=2)


def scaling():
    own = fit("lee_carter")
    few, many = medians(
        *(lambda n=n: qxcast.bootstrap(own, method="semiparametric", replicates=n) for n in (500, 5000)), rounds=3
    )
    report("Ten times the replicates", shown(many), shown(few), many / few, at_most=10)
    dutch, windows = hmd("NLD")["total"], [((60, 92), (1962, 2009)), ((0, 98), (1850, 2009))]
    few, many = medians(*(lambda a=a, y=y: qxcast.fit(dutch, "lee_carter", ages=a, years=y) for a, y in windows))
    report("Ten times the cells in a fit", shown(many), shown(few), many / few, at_most=10)


def policy(number, rng):
    sex, other = rng.permutation(["male", "female"]).tolist()
    own = {"id": number, "series": sex, "age": int(rng.integers(30, 96)), "amount": rng.uniform(1e3, 1e5)}
    if rng.random() < 0.25:
        return qxcast.Policy(product="insurance", term=int(rng.integers(5, 41)), **own)
    own |= {"timing": rng.choice(["advance", "arrears"]), "frequency": int(rng.choice([1, 12]))}
    own |= {"deferment": max(65 - own["age"], 0), "escalation": rng.uniform(0, 0.03)}
    if rng.random() < 0.5:
        own |= {"reversion": 0.6, "spouse_series": other, "spouse_age": own["age"] + int(rng.integers(-8, 9))}
    return qxcast.Policy(product="annuity", **own)


def valuation(dataset, count):
    """On synthetic policies."""
    rng = np.random.default_rng(1)
    bases = {sex: qxcast.project(qxcast.fit(dataset[sex], "lee_carter", years=YEARS)) for sex in ("male", "female")}
    policies = [policy(number, rng) for number in range(count)]
    settings = {"year": 2012, "interest": 0.02, "dependence": "independent"}
    return float(np.median([timed(lambda: qxcast.value(bases, policies, **settings)) for _ in range(3)]))


def valuations():
    (few, _), (many, memory) = (
        in_new_process(valuation, hmd("GBRTENW"), 1000),
        in_new_process(valuation, hmd("GBRTENW"), 100_000),
    )
    report("100,000 policies on 2,000 paths", shown(many), f"1,000 policies {shown(few)}", many / few, at_most=5)
    report("Its memory, against 500 MiB", f"{memory:.0f} MiB", "", memory / 500, at_most=1)


BENCHMARKS = [lee_carter, cohort_models, sieve, projections, scaling, valuations]
