"""Studies drawn as tables or as waveforms, and R's fit of them."""

import io
import subprocess
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import cuffwave
from cuffwave.simulation import Disturbances, Physiology, simulate

_R = """
suppressMessages(library(lmerTest))
d <- read.csv(file("stdin"))
d$group <- factor(d$group); d$visit <- factor(d$visit)
centred <- function(f) contr.treatment(nlevels(f)) - 1 / nlevels(f)
for (own in split(d, d$measure)) {
  contrasts(own$group) <- centred(own$group); contrasts(own$visit) <- centred(own$visit)
  fit <- suppressMessages(lmer(value ~ group * visit %s + (1 | subject), own))
  terms <- coef(summary(fit))[-1, ]; f <- anova(fit)
  v <- as.data.frame(VarCorr(fit))$vcov
  rows <- rbind(
    data.frame(term = rownames(terms), terms[, c(1, 2, 3, 5)]) |> setNames(1:5),
    data.frame(paste("any", rownames(f)), NA, NA, f$DenDF, f$`Pr(>F)`) |> setNames(1:5),
    data.frame("icc", v[1] / sum(v), sqrt(v[2]), NA, NA) |> setNames(1:5))
  write.table(cbind(own$measure[1], rows), sep = ",", row.names = FALSE, col.names = FALSE)
}
"""


def draw_study(
    random, sizes=(10, 10), visits=2, between=2.0, within=1.0, missing=0.0, noise="standard_normal"
):
    """Subjects differ, and groups and visits do not. `noise` names a method of `random`."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    subject = np.repeat(np.arange(len(group)), visits)
    draw = getattr(random, noise)
    table = pd.DataFrame(
        {
            "subject": [f"s{n:02}" for n in subject],
            "group": pd.Categorical([f"g{n + 1}" for n in group[subject]]),
            "visit": pd.Categorical([f"v{n + 1}" for n in range(visits)] * len(group)),
            "age": random.uniform(20, 70, len(group))[subject],
            "phase": "cold",
            "measure": "transit_ms",
            "value": between * draw(size=len(group))[subject] + within * draw(size=len(subject)),
        }
    )
    return table[random.random(len(table)) >= missing].reset_index(drop=True)


def lme4(table, covariates=()):
    """By measure and term. Main effects are averages over the other factor."""
    script = _R % "".join(f"+ {name}" for name in covariates)
    done = subprocess.run(
        ["Rscript", "-e", script],
        input=table.to_csv(index=False),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    names = ["measure", "term", "estimate", "se", "df", "p_uncorrected"]
    return pd.read_csv(io.StringIO(done.stdout), names=names, index_col=[0, 1])


def write_rehearsal(folder, *, each, planted_ms, phases, rate_hz=500.0, first_seed=1):
    """Two groups at two visits, as waveforms with a design file, and the true interaction.

    At their second visit, the cold shortens the treated group's transit time by `planted_ms` more.
    """
    noise = Disturbances(noise_mmhg=0.4, ecg_noise_mv=0.02, drift_mmhg=1, ectopic_per_min=0.5)
    rows = []
    for number, visit in product(range(2 * each), (1, 2)):
        seed, treated = first_seed + number, number >= each
        person = Physiology.from_seed(seed, visit=visit)
        run = partial(simulate, phases, rate_hz=rate_hz, seed=2 * seed + visit, disturbances=noise)
        simulation = run(physiology=person)
        if treated and visit == 2:
            # The wall stiffens over the first minute, so its effect on the phase is found by trial.
            trial = run(physiology=replace(person, cold_pressor_wall=1.1))
            share = planted_ms / (_true_change_ms(simulation) - _true_change_ms(trial))
            simulation = run(physiology=replace(person, cold_pressor_wall=1 + 0.1 * share))
        name = f"s{seed:02}_visit{visit}.h5"
        cuffwave.write(replace(simulation.session, subject=f"s{seed:02}"), folder / name)
        group = "treated" if treated else "control"
        rows.append((name, f"s{seed:02}", group, visit, _true_change_ms(simulation)))
    table = pd.DataFrame(rows, columns=["recording", "subject", "group", "visit", "true_ms"])
    table.drop(columns="true_ms").to_csv(folder / "design.csv", index=False)
    means = table.groupby(["group", "visit"])["true_ms"].mean()
    return folder / "design.csv", float(means @ [1, -1, -1, 1])


def _true_change_ms(simulation):
    means = simulation.beats.groupby("phase")["transit_ms"].mean()
    return means["cold_pressor"] - means["rest"]
