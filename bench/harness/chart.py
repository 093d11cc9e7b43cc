"""A suite's times as an SVG bar chart: a group of bars for each benchmark, scaled to the slowest of the group."""

from html import escape

from .summary import Table

# sqpyte's variants are left to the tables, except where one is all there is to compare with.
_LOOKS = {
    "sqpyte": ("sqpyte", "#d55e00"),
    "c": ("C on SQLite's API", "#0072b2"),
    "cpython": ("CPython", "#8c959f"),
    "pypy": ("PyPy", "#009e73"),
    "h2": ("H2 on Java", "#cc79a7"),
}
_VARIANT_COLOUR = "#e69f00"

_WIDTH, _TOP, _LEFT, _LONGEST_BAR = 760, 48, 150, 420
_ROW, _GAP = 16, 12


def _text(x: float, y: float, content: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(content)}</text>'


def render(table: Table) -> str:
    systems = [system for system in _LOOKS if system in table.systems]
    if len(systems) < 2:
        systems = table.systems
    shapes = [_text(16, 28, f"{table.suite}: mean time, warm-up included (shorter is better)", 'font-size="15"')]
    y = _TOP
    for benchmark in table.benchmarks:
        bars = [(system, mean.value) for system in systems if (mean := table.mean(benchmark, system))]
        shapes.append(_text(_LEFT - 10, y + 11, benchmark, 'text-anchor="end" font-weight="bold"'))
        slowest = max((seconds for _, seconds in bars), default=0)
        for system, seconds in bars:
            label, colour = _LOOKS.get(system, (f"--jit {system}", _VARIANT_COLOUR))
            length = max(1, _LONGEST_BAR * seconds / slowest)
            shapes.append(f'<rect x="{_LEFT}" y="{y}" width="{length:.1f}" height="{_ROW - 3}" fill="{colour}"/>')
            shapes.append(_text(_LEFT + length + 6, y + 11, f"{seconds * 1000:.1f} ms  {label}"))
            y += _ROW
        y += _GAP if bars else _GAP + _ROW
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{y}" viewBox="0 0 {_WIDTH} {y}"'
        ' font-family="sans-serif" font-size="12" fill="#1f2328">\n'
        '<rect width="100%" height="100%" fill="#fff"/>\n' + "\n".join(shapes) + "\n</svg>\n"
    )
