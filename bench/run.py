#!/usr/bin/env python3
"""Runs the benchmarks: `python3 bench/run.py --help`."""

import sys

from harness.cli import main

sys.exit(main())
