import numpy as np
from pytest import approx

from harness.records import Status
from harness.report.colours import method_styles
from harness.report.root_figures import campaign_figures, instance_figure
from harness.report.samples import Results
from harness.report.standings import standings
from tests.records.builders import run, unfinished

RESULTS = Results(
    [
        run("a", "m", (0, 3, 24), cpu=1, density=3),
        run("b", "m", (0, 15), cpu=4, density=15, round_limit=2, status=Status.NO_CUTS),
        run("c", "m", (0, 99, 99)),
        run("a", "n", (0, 20, 20), cpu=1, cuts=0),
        run("b", "n", (0, 1, 2), cpu=1, cuts=0),
        unfinished("c", "n", Status.UNSUPPORTED),
    ]
)
FIGURES = campaign_figures(RESULTS)


def test_mean_curves_hold_an_ended_run_and_use_the_common_instances():
    by_round, by_time = (panel.series[0] for panel in FIGURES["overview"].panels)
    assert by_round.y == approx([0, 7, 19])
    # Instance a has 3 after 1 s and 24 after 2 s; b has 15 after 4 s.
    assert np.interp([0.5, 1.5, 3, 4], by_time.x, by_time.y) == approx([0, 1, 4, 19])


def test_long_runs_are_drawn_against_a_logarithmic_axis_of_rounds():
    for rounds, first in ((200, 0), (201, 1)):
        gaps = [number / 10 for number in range(rounds + 1)]
        results = Results([run("a", "long", gaps, round_limit=999), run("a", "none", (7,), round_limit=999)])
        for figure in (campaign_figures(results)["overview"], instance_figure(results, "a")):
            panel = figure.panels[0]
            long, none = panel.series
            assert panel.log_x == bool(first) and panel.x_axis.low == first
            assert long.x.tolist() == list(range(first, rounds + 1)) and long.y == approx(gaps[first:])
            assert (none.x[0], none.y[0]) == approx((first, 7))


def test_profiles():
    gaps, times = FIGURES["profiles"].panels
    assert gaps.series[0].x.tolist() == [0, 2, 15, 20, 24]
    assert [series.y.tolist() for series in gaps.series] == [[100, 100, 50, 50, 0], [100, 50, 50, 0, 0]]
    # On a, n reaches 12 after 1 s and m after 2 s. On b, only m reaches 7.5.
    assert times.series[0].x.tolist() == [1, 2, 10]
    assert [series.y.tolist() for series in times.series] == [[50, 100, 100], [50, 50, 50]]


def test_shares_of_time_and_outcomes():
    assert FIGURES["time"].panels[0].bars["m"] == approx([25, 0, 50, 25])
    (outcomes,) = FIGURES["outcomes"].panels
    assert dict(zip(outcomes.categories, outcomes.bars["m"], strict=True)) == approx(
        {"cut": 200 / 3, "none": 100 / 3}
    )


def test_density_starts_with_the_first_cut_and_skips_a_method_without_cuts():
    (series,) = FIGURES["density"].panels[0].series
    assert (series.method, series.x.tolist()) == ("m", [1, 2])
    assert series.y == approx([7, 7])


def test_an_instance_curve_averages_its_seeds():
    results = Results([run("a", "m", (0, 10), cpu=1), run("a", "m", (0, 30), cpu=3, seed=1)])
    by_round, by_time = (panel.series[0] for panel in instance_figure(results, "a").panels)
    assert by_round.y.tolist() == [0, 20]
    assert (by_time.x[1:].tolist(), by_time.y[1:].tolist()) == ([1, 3], [5, 20])


def test_a_mean_curve_of_time_shows_where_its_runs_ended():
    m, n = FIGURES["overview"].panels[1].series
    assert (m.ends, m.x[-1], n.ends, n.x[-1]) == ([2, 4], 4, [2, 2], 2)


def test_the_scatter_opens_with_the_two_best_methods():
    (scatter,) = FIGURES["scatter"].panels
    assert (scatter.y_method, scatter.x_method, scatter.instances) == ("m", "n", ["a", "b"])
    assert {method: gaps.tolist() for method, gaps in scatter.values.items()} == {"m": [24, 15], "n": [20, 2]}


def test_an_outcome_has_one_colour_in_every_report():
    def colours(**outcomes):
        record = run("a", "m")
        record.trace[1].outcomes = outcomes
        return campaign_figures(Results([record]))["outcomes"].panels[0].categories

    first, second = colours(cut=9, none=1), colours(mine=50, unbounded=30, none=20, cut=1)
    assert first.items() < second.items() and len(set(second.values())) == 4


def test_standings_rank_on_the_common_instances():
    first, _ = standings(RESULTS)
    assert (first.method, first.gap_closed, first.cpu_seconds) == ("m", approx(19), approx(15**0.5 - 1))


def test_a_curve_that_coincides_with_another_lets_it_show():
    results = Results([run("a", method) for method in ("uniform", "standard", "mine", "yours")])
    styles = method_styles(results.methods)
    layers = [styles[s.method].dashes for s in instance_figure(results, "a").panels[0].in_layers(styles)]
    assert (
        styles["standard"].dashes != styles["uniform"].dashes
        and styles["mine"].dashes != styles["yours"].dashes
    )
    assert not layers[0] and layers[-1]


def test_methods_look_different_and_built_in_ones_never_change():
    styles = method_styles([*map(str, range(25)), "cplex", "uniform"])
    assert len(set(styles.values())) == 27
    assert styles["uniform"] == method_styles(["uniform"])["uniform"]


def test_a_figure_of_gaps_says_which_include_a_search_tree():
    records = [run(instance, method) for instance in "ab" for method in "mn"]
    records[1].trace[1].outcomes["tree_cut"] = 1
    results = Results(records)
    figures = campaign_figures(results) | {name: instance_figure(results, name) for name in "ab"}
    note = "The gap of n includes the bound of a search tree"
    noted = {name for name, figure in figures.items() if note in figure.caption}
    assert noted == {"overview", "groups", "scatter", "profiles", "a"}


def test_a_figure_of_times_says_that_they_mix_machines():
    records = [run(instance, method, provenance={"cpu": "Old"}) for instance in "ab" for method in "mn"]
    records[1].provenance = {"cpu": "New"}
    results = Results(records)
    figures = campaign_figures(results) | {name: instance_figure(results, name) for name in "ab"}
    note = "The times mix machines: 1 run of n on New"
    noted = {name for name, figure in figures.items() if note in figure.caption}
    assert noted == {"overview", "groups", "profiles", "a"}
