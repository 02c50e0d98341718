"""qxcast with no server:  python library.py Deaths_1x1.txt Exposures_1x1.txt"""

import sys

import qxcast

males = qxcast.read_dataset(*sys.argv[1:])["male"]

candidates = ["auto", "lee_carter", "plat"]
for candidate in qxcast.backtest(males, ages="55-89", candidates=candidates).summary()["candidates"]:
    scores = candidate["scores"]
    print(f"{candidate['label']}: RMSE {scores['rmse_log_mx']:.3f}, 95% intervals held {scores['coverage_95']:.0%}")

fit = qxcast.fit(males, "lee_carter", ages="55-100")
for finding in qxcast.diagnose(fit)["findings"]:
    print(finding["detail"])

projection = qxcast.project(fit, qxcast.bootstrap(fit, method="sieve"), jump_off="smoothed")
annuity = qxcast.Annuity(ages="65,75", interest=0.02, timing="arrears", quantiles=(0.025, 0.975))
print("Annuity in arrears at 2%:", annuity.read(projection).to_frame(), sep="\n")
