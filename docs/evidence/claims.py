"""The figures in the manual's sentences. Each is a page's name, a phrase, and its numbers."""

from collections.abc import Iterator

from conictest.simulation.storage.stored import StoredStudy

from stored import (
    REFERENCE,
    adjusted_power,
    cost_of_checks,
    cpu_seconds,
    default_designs,
    measures,
    null_checks,
    percent,
    rates,
    settings,
    share,
    size,
)

Claims = Iterator[tuple[str, ...]]


def _unseen() -> Claims:
    power = adjusted_power("unseen")
    papers = power[["T1", "T20", "T20d"]]
    yield "README", "`mean_test` finds the effect {}", percent(power["Mean"].mean())
    yield "README", "two-sided tests finds it {}", percent(papers.mean().max())

    losses = power[[*papers, "CQ"]].max(axis=1) - power["Mean"]
    count, points = str((losses > 0).sum()), f"{100 * losses.max():.0f}"
    yield "README", "In {} of the 30 designs", count
    yield "README", "does better, by up to {} percentage", points
    yield "evidence", "in {} of the 30 designs, and by up to {}", count, share(losses.max())
    yield "choosing-a-test", "that fits the effect found it up to {} percentage", points


def _readme() -> Claims:
    grid = adjusted_power("beyond")
    best = grid[["T1", "T20", "T20d"]].mean().max()
    yield "README", "those two figures are {} and {}", percent(grid["Mean"].mean()), percent(best)

    skewed = rates("robustness").query("s == 0 and n == 30 and errors == 'gamma'")
    phrase = "`mean_test` rejects a true null at most {} of the time, and the paper's T_1 up to {}"
    yield "README", phrase, *map(percent, skewed[["Mean", "T1"]].max())

    leads = settings(rates("estimators"), "leads=20;").query("signal == 'none'").iloc[0]
    phrase = "rejects a true null {} of the time, and the cluster-robust Wald test {}"
    yield "README", phrase, *map(percent, leads[["coefficient_test", "Wald"]])


def _false_alarms() -> Claims:
    def worst(pattern: str) -> str:
        return percent(null_checks(pattern)["rejection"].max())

    genes = measures("margins", "mean_test")
    counts = percent(genes["rejection"].max())
    yield "README", "rejects a true null up to {} of the time, though", counts
    yield "README", "the defaults reject a true null up to {}", worst("^series")

    unlike = settings(measures("margins", "two_sample_test"), "unlike")["familywise_error"].item()
    mixed = settings(measures("hard"), "lognormal=3;").query("effect == 0")["rejection"].item()
    for phrase, rate in {
        "On gene counts, a true null was rejected up to {}": counts,
        "some column was named up to {}": percent(genes["familywise_error"].max()),
        "but some column was named {}": percent(unlike),
        "ten series, a true null was rejected up to {}": worst(r"p=10; phi=0\.(?:06|1);"),
        "With one series and .3, it was {}": worst(r"p=1; phi=0\.3;"),
        "blocks held the rate to {}": worst("^undeclared"),
        "30 rows, a true null was rejected {}": percent(mixed),
    }.items():
        yield "choosing-a-test", phrase, rate


def _checks() -> Claims:
    def found(part: str) -> str:
        return percent(settings(measures("checks"), part)["rejection"].item())

    yield "evidence", "with a rate of .2 is found {}", found("first=0.2")
    yield "evidence", "one with .08 is found {}", found("first=0.08")
    yield "evidence", "the size and the power by at most {}", size(cost_of_checks())
    yield "choosing-a-test", "a mean of .6 was found {}", found("effect=0.6")


def _misses() -> Claims:
    page = "choosing-a-test"
    common = settings(rates("hard"), "common_slope").query("effect == 1").iloc[0]
    phrase = "The overall p-value found it {} of the time, and the adjusted p-values {}"
    yield page, phrase, *map(percent, common[["Ours", "Any column"]])

    shifted = rates("robustness").query("s == 1 and errors == 'gamma'").set_index("pattern")["Mean"]
    phrase = "was found {} of the time, and one of -.4 only {}"
    yield page, phrase, *map(percent, shifted[["positive", "negative"]])

    unlike = settings(default_designs()[1], "12 and 30, spreads 2 : 1").query(
        "data == 'skewed left' and p == 100"
    )
    phrase = (
        "2 : 1, the overall p-value found an effect {} of the time, and the adjusted p-values {}"
    )
    yield page, phrase, *map(percent, unlike[["rejection", "found"]].iloc[0])

    partial = settings(default_designs()[1], "mean, clusters").query("data == 'partial response'")
    phrase = "such an effect was found {} of the time, and by the textbook test {}"
    yield page, phrase, *map(percent, partial[["rejection", "textbook"]].iloc[0])

    ours, usual = (
        settings(measures("families", test), "[30, 15, 15];").query("effect == 1").iloc[0]
        for test in ("Ours", "Textbook")
    )
    phrase = "listed {} of the effects. The usual t listed {}, with a false discovery rate of {}"
    shares = ours["discovered"], usual["discovered"], usual["false_discovery_rate"]
    yield page, phrase, *map(percent, shares)

    wages = settings(measures("regressions"), "wages").query("effect == 1").iloc[0]
    phrase = "on wages {} of the time, and the adjusted p-values {}"
    yield page, phrase, *map(percent, wages[["rejection", "found"]])


def _evidence() -> Claims:
    hard, regressions = measures("hard"), measures("regressions").query("effect == 0")
    beside_effects = hard[hard["setting"].str.match("skewed|mixed")].query("effect == 1")
    few_clusters = settings(hard, "few_clusters").query("effect == 0")
    normal = rates("robustness").query("s > 0 and errors == 'normal'")
    clean = measures("trust", "T1").query("question == 'should not warn'")
    chain = adjusted_power("karmakar").query("p == 100 and covariance == 'ar1'")
    rivals = chain[["Bai-Saranadasa", "Chen-Qin", "Srivastava-Du", "Cai-Liu-Xia"]].max(axis=1)
    known = settings(rates("estimators"), "treated=5;").query("signal == 'none'")
    for phrase, *numbers in [
        ("the familywise error is at most {}", size(beside_effects["familywise_error"].max())),
        ("at most .05 in up to {}", size(few_clusters["false_discovery_rate"].max())),
        ("is {}, against {} for the adaptive", *map(share, normal[["Mean", "Adaptive"]].mean())),
        ("warns in at most {} of clean", percent(clean["warned"].max())),
        ("the default loses up to {} to", share((rivals - chain["Default"]).max())),
        ("our size is at most {}", size(regressions["rejection"].max())),
        ("their coverage is {}", share(settings(regressions, "treated=3")["coverage"].item())),
        ("five treated units its size is {}", size(known["estimate_test"].item())),
    ]:
        yield "evidence", phrase, *numbers


def _performance() -> Claims:
    run = StoredStudy(REFERENCE).provenance
    seconds = cpu_seconds(run)
    minutes = (f"{time / 60:.1f}" for time in (run["wall_seconds"], seconds))
    yield "performance", "took {} minutes, and {} CPU-minutes", *minutes
    yield "performance", "largest job used {} MB", str(run["largest_job_megabytes"])

    shares = (run["cpu_seconds_by_test"][test] / seconds for test in ("T20_published", "T20"))
    yield "performance", "`T20_published` took {} of the time, and `T20` {}", *map(percent, shares)


def claims() -> Claims:
    """Yield them all."""
    for part in (_unseen, _readme, _false_alarms, _checks, _misses, _evidence, _performance):
        yield from part()
