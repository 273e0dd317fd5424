"""Measurements behind docs/performance.md and docs/plus.md. The library itself imports none of this."""
