"""Studies drawn as tables, and R's fit of them."""

import io
import subprocess

import numpy as np
import pandas as pd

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
