"""The measurements behind docs/performance.md and docs/plus.md, run by the scripts beside this folder."""
