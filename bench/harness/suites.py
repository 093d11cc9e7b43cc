"""The workloads. Each is run as `SCRIPT DB NAME REPEATS`, and prints its answer and then each repeat's seconds."""

from dataclasses import dataclass
from pathlib import Path

BENCH = Path(__file__).resolve().parent.parent
WORKLOADS = BENCH / "workloads"


@dataclass(frozen=True)
class Suite:
    name: str
    benchmarks: tuple[str, ...]
    #: The systems of a default run, chosen to keep it to a few minutes.
    systems: tuple[str, ...]
    uses_database: bool = True
    #: Whether it imports the packages that `requirements` lists.
    uses_packages: bool = False

    @property
    def script(self) -> Path:
        return WORKLOADS / f"{self.name}.py"

    @property
    def requirements(self) -> Path:
        return WORKLOADS / f"{self.name}.txt"

    def argument(self, benchmark: str) -> str:
        """What the script calls a benchmark."""
        return benchmark.removeprefix("q") if self.name == "tpch" else benchmark


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


SUITES = {
    suite.name: suite
    for suite in (
        Suite(
            "micro",
            _words("select innerjoin pythonjoin pyfunction pyaggregate filltable"),
            _words("sqpyte no-inline no-flags stock-loop stock-sql off cpython pypy c h2"),
        ),
        Suite(
            "tpch",
            tuple(f"q{number}" for number in range(1, 23)),
            _words("sqpyte stock-loop stock-sql cpython"),
        ),
        Suite(
            "everyday",
            _words("csv_import json_export group_report log_parse graph_walk find_or_insert"),
            _words("sqpyte cpython pypy"),
        ),
        Suite(
            "jobs",
            _words(
                "log_into_indexed_table remove_duplicates flatten_json_lines export_json_and_csv import_xml"
                " dump_and_restore compare_two_files zipped_csv_with_guessed_types upsert_with_search_index"
            ),
            _words("sqpyte cpython"),
        ),
        Suite(
            "idioms",
            _words(
                "model_from_keywords attribute_dict dict_comprehension decorated_call context_manager caught_exception"
                " dataclass_and_enum deep_copy clean_text regular_expressions dates money nested_json pickled_object"
                " xml_element digest paths small_statistics logging_calls"
            ),
            _words("sqpyte cpython pypy"),
        ),
        Suite(
            "libraries",
            _words(
                "peewee_read peewee_write sqlalchemy_read sqlalchemy_write django_read sqlite_utils_load diskcache_mix"
            ),
            _words("sqpyte cpython"),
            uses_packages=True,
        ),
        Suite(
            "kernels",
            _words("sieve orbit recursion edit_distance word_count generators"),
            _words("sqpyte off cpython pypy"),
            uses_database=False,
        ),
        Suite(
            "shapes",
            _words(
                "text_columns nulls sql_filter python_filter several_callbacks text_callback grouped_aggregate"
                " nested_scan table_copy bulk_copy point_updates fetchone_loop"
            ),
            _words("sqpyte cpython pypy"),
        ),
    )
}
