"""What the top of a report says about a batch, from made-up results."""

import numpy as np
import pytest
from scipy import stats

from parsers.measurements import Flag, Quantity
from pipeline.report.attention import folded
from pipeline.report.box_plots import box_plot
from pipeline.report.overview import Overview
from pipeline.report.verdict import verdicts
from pipeline.results import Result


def result(sample, analysis, values, **fields):
    quantities = {name: Quantity(*value) for name, value in values.items()}
    return Result(batch="lot", sample=sample, analysis=analysis, values=quantities, **fields)


def cell(sample, variation=None, percent=21.0, suns=1.0, celsius=25.0, **fields):
    values = {"voc": (0.68, "V"), "suns": (suns, "suns"), "temperature": (celsius + 273.15, "K")}
    values |= {"efficiency": (percent / 100, "1")} if percent else {}
    return result(sample, "light_iv", values, variation=variation, **fields)


def cells(**percents):
    return [cell(f"{v}{i}", v, each) for v, own in percents.items() for i, each in enumerate(own)]


def judged(results, **settings):
    return list(verdicts(Overview(results), {"report": settings}))


def compared(results, **settings):
    return judged(results, **settings)[0].comparison


def test_the_winner_leads_by_welchs_interval():
    old, new = [21.0, 21.1, 21.2, 21.15], [21.6, 21.8, 21.7]
    low, high = stats.ttest_ind(new, old, equal_var=False).confidence_interval()
    name, evidence = compared(cells(old=old, new=new)).winner()
    assert name == "new"
    assert f"+{(low + high) / 2:.2f} ± {(high - low) / 2:.2f} points" in " ".join(evidence.split())


def test_a_winner_must_beat_every_rival_and_not_only_the_second():
    batch = cells(a=[22.0, 22.01, 22.02], b=[21.9, 21.91, 21.92], c=[21.6, 21.85, 22.1])
    name, evidence = compared(batch).winner()
    assert (name, "against c" in evidence) == ("No clear winner", True)


def test_equal_variations_seldom_have_a_winner():
    rng = np.random.default_rng(3)
    draws = (cells(**{v: rng.normal(21, 0.15, 5) for v in "abc"}) for _ in range(200))
    assert np.mean([compared(batch).winner()[0] in ("a", "b", "c") for batch in draws]) < 0.05


def test_two_cells_a_side_are_too_few():
    assert compared(cells(a=[21, 21.1], b=[23, 23.1])).winner()[0] == "Too few cells to say"


def test_a_lead_that_rests_on_leaving_outliers_out_says_so():
    comparison = compared(cells(old=[21.0, 21.1, 21.2], new=[21.6, 21.7, 21.8, 15.0]))
    assert list(comparison.outliers) == ["new3"]
    assert "without outliers, -1.1" in comparison.winner()[1]
    box, crosses, _ = box_plot(comparison, comparison.lead)["data"]
    assert (box["y"], crosses["y"]) == ([21.6, 21.7, 21.8], [15.0])


def test_a_variation_is_one_whatever_its_letter_case():
    batch = [cell("a", "x"), cell("b", "Ref"), cell("c", "ref "), cell("d"), cell("e", "X")]
    groups = compared(batch).groups
    assert [(g.name, len(g.rows)) for g in groups] == [("Ref", 2), ("x", 2), ("(none)", 1)]


@pytest.mark.parametrize(
    ("odd", "settings", "said"),
    [
        (cell("z", suns=0.5), {}, "not corrected for it: z (0.5 suns)"),
        (cell("z", celsius=40), {}, "not corrected for it: z (40 °C)"),
        (cell("z", percent=None), {}, "Efficiency is not known for z"),
        (cell("z", flags=(Flag("odd", "Odd.", "warning"),)), {}, "carries a warning for z"),
        (cell("z", state="after"), {}, "only in other states: z"),
        (cell("z"), {"state": "aftr"}, 'No cell is in the state "aftr"'),
        (cell("z"), {"reference": "od"}, 'No variation is named "od", so new serves'),
    ],
)
def test_what_weakens_a_comparison_is_said(odd, settings, said):
    batch = cells(old=[21.0, 21.1], new=[21.2])
    assert list(compared(batch).caveats()) == []
    [caveat] = compared([*batch, odd], **settings).caveats()
    assert said in caveat


def test_a_batch_measured_warm_says_so_once():
    [caveat] = compared([cell(name, celsius=45) for name in "abc"]).caveats()
    assert "measured at 45 °C" in caveat


def test_of_repeats_the_table_takes_a_sound_curve_at_one_sun():
    warned = (Flag("odd", "Odd.", "warning"),)
    repeats = [
        cell("a", None, 19, suns=0.5),
        cell("a", None, 20, flags=warned),
        cell("a", None, 21),
    ]
    comparison = compared(repeats)
    assert comparison.median(comparison.lead) == pytest.approx(21)


def test_cells_modules_and_wafers_are_judged_apart_each_by_its_own_limits():
    module = result("m", "light_iv", {"voc": (40.0, "V"), "pmp": (300.0, "W")})
    wafers = [result(f"w{v}", "lifetime", {"implied_voc": (v, "V")}) for v in (0.69, 0.71, 0.72)]
    batch = [*cells(a=[20.9, 21.0, 21.1]), cell("b", percent=None), module, *wafers]
    of_cells, of_modules, of_wafers = judged(
        batch, min_efficiency_percent=21, min_implied_voc_mv=700
    )
    assert of_cells.rejects == {"a0": ["Efficiency 20.90 %"], "b": ["no Efficiency to judge"]}
    assert (of_modules.limits, of_modules.comparison.shown[of_modules.comparison.lead].unit) == (
        [],
        "W",
    )
    assert (of_wafers.passed, str(*of_wafers.limits)) == (2, "Implied Voc ≥ 700 mV")


def test_a_value_on_its_limit_meets_it():
    percents = np.arange(150, 260) / 10
    assert all(judged([cell("a", None, p)], min_efficiency_percent=p)[0].passed for p in percents)


def test_a_cell_that_could_not_be_analysed_is_not_forgotten():
    failed = result("b", "light_iv", {}, status="failed", message="No curve.")
    assert Overview([cell("a"), failed]).unmeasured == ["b"]


def test_a_warning_that_many_share_takes_one_row():
    def warned(sample, code):
        return cell(sample, flags=(Flag(code, "Odd.", "warning"),))

    batch = [*(warned(f"c{n}", "common") for n in range(12, 0, -1)), warned("d", "rare")]
    rows = folded(Overview(batch).concerns)
    assert [[c.sample for c in row] for row in rows] == [[f"c{n}" for n in range(1, 13)], ["d"]]
