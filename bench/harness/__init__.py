"""The benchmark harness.

`cli` makes a plan out of `suites` and `systems`; `build` makes what the systems need; `measure` runs the plan and has
`answers` check each run; `stats` and `summary` reduce the times; `markdown` and `chart` draw them.
"""
