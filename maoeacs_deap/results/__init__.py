"""What a run found: the result, the history, the choice of a design, the plots and the page."""
