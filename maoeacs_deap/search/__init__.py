"""The core of ask and tell (`search.Search`), the record of evaluations, and what a strategy must offer."""
