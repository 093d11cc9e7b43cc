"""Tests of the harness's arithmetic and its checks: `python3 -m unittest discover bench`."""

import contextlib
import io
import unittest
from unittest import mock
from xml.etree import ElementTree

from harness import answers, chart, cli, markdown, measure, stats
from harness.measure import Failed, Result
from harness.summary import BEST_PYTHON, Table


class Statistics(unittest.TestCase):
    def test_the_interval_is_students_over_process_means(self) -> None:
        estimate = stats.mean([[1, 3], [4, 4], [5, 7]])  # Means 2, 4 and 6: standard deviation 2.
        self.assertEqual(estimate.value, 4)
        self.assertAlmostEqual(estimate.margin or 0, 9.925 * 2 / 3**0.5)

    def test_one_process_gives_no_interval(self) -> None:
        single = stats.mean([[1, 2, 3]])
        self.assertIsNone(single.margin)
        self.assertIsNone(stats.ratio(single, stats.mean([[1], [2]])).margin)

    def test_a_ratio_adds_relative_errors_in_quadrature(self) -> None:
        ratio = stats.ratio(stats.Estimate(12, 0.03, 4), stats.Estimate(4, 0.04, 4))
        self.assertAlmostEqual(ratio.value, 3)
        self.assertAlmostEqual(ratio.margin or 0, 3 * 0.05 * 3.499)  # Welch gives 7.4 degrees of freedom.

    def test_a_gain_and_an_equal_loss_cancel_in_the_geometric_mean(self) -> None:
        overall = stats.geometric_mean([stats.Estimate(8, 0, 2), stats.Estimate(1 / 8, 0, 2)])
        self.assertAlmostEqual(overall.value, 1)
        self.assertEqual(overall.margin, 0)


class Answers(unittest.TestCase):
    def test_floats_may_differ_in_their_last_digits_only(self) -> None:
        self.assertTrue(answers.agree("[('a', 0.30000000000000004)]", "[('a', 0.3)]"))
        self.assertFalse(answers.agree("[('a', 0.3000001)]", "[('a', 0.3)]"))

    def test_all_else_is_exact(self) -> None:
        for wrong in ("[1, 10000000000001]", "[1.0, 10000000000000]", "[10000000000000, 1]", "[1]", "", "Error"):
            self.assertFalse(answers.agree(wrong, "[1, 10000000000000]"), wrong)

    def test_sqpytes_modes_must_agree_to_the_bit(self) -> None:
        measure.check("0.30000000000000004", "0.3", exact=None)
        with self.assertRaisesRegex(Failed, "differs from"):
            measure.check("0.30000000000000004", "0.3", exact="0.3")

    def test_output_needs_a_time_for_every_repeat(self) -> None:
        self.assertEqual(measure.parse_output("42\n0.5\n1e-3\n", 2), ("42", [0.5, 0.001]))
        for output in ("", "42\n0.5\n", "42\n0.5\nsoon\n", "42\n0.5\n0\n"):
            self.assertRaises(Failed, measure.parse_output, output, 2)


def example_table() -> Table:
    times = {"a": (1, 4, 16), "b": (1, 32, 9), "c": (0, 5, 5)}
    return Table(
        "suite",
        [
            Result("suite", benchmark, system, [[time]] if time else [], failure=None if time else "wrong answer")
            for benchmark, row in times.items()
            for system, time in zip(("sqpyte", "cpython", "pypy"), row)
        ],
    )


class Reports(unittest.TestCase):
    def test_the_faster_python_is_chosen_for_each_benchmark(self) -> None:
        speedup, count = example_table().overall_speedup(BEST_PYTHON)
        self.assertAlmostEqual(speedup.value if speedup else 0, 6)
        self.assertEqual(count, 2)

    def test_a_failure_is_shown_and_not_averaged(self) -> None:
        report = markdown.render({}, [example_table()])
        self.assertIn("**6.00** (2 of 3)", report)
        self.assertIn("c on sqpyte: wrong answer", report)

    def test_the_chart_has_a_bar_for_each_time(self) -> None:
        shapes = ElementTree.fromstring(chart.render(example_table())).findall("{*}rect[@x]")
        self.assertEqual(len(shapes), 8)


class References(unittest.TestCase):
    def test_stock_sqlite_stands_in_only_for_a_cpython_that_is_too_slow(self) -> None:
        runner, stock = measure.Runner(1, 1, mock.Mock(), mock.Mock(), 1), measure.Run("7", [1], 0)
        with mock.patch.object(runner, "run") as run, contextlib.redirect_stderr(io.StringIO()):
            run.side_effect = [stock, measure.TimedOut("late"), stock, Failed("broken")]
            self.assertEqual(runner._expected_answers(mock.Mock(), "q5"), ("7", "7"))
            self.assertRaises(Failed, runner._expected_answers, mock.Mock(), "q5")


class Plans(unittest.TestCase):
    def test_the_papers_run(self) -> None:
        options, tasks = cli.plan(["--paper"])
        self.assertEqual((options.processes, options.scale), (5, 1))
        self.assertEqual(
            [(t.suite.name, len(t.systems), t.iterations) for t in tasks], [("micro", 10, 50), ("tpch", 10, 50)]
        )

    def test_filters(self) -> None:
        _, tasks = cli.plan(["--benchmark", "q6,sieve", "--system", "c,sqpyte"])
        self.assertEqual(
            [(t.benchmarks, t.systems) for t in tasks], [(["q6"], ["sqpyte", "c"]), (["sieve"], ["sqpyte"])]
        )

    def test_a_mistyped_name_lists_the_valid_ones(self) -> None:
        with contextlib.redirect_stderr(io.StringIO()) as errors, self.assertRaises(SystemExit):
            cli.plan(["--suite", "macro"])
        self.assertIn("choose from micro, tpch", errors.getvalue())
