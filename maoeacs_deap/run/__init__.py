"""`optimize`, `AskTell` and `Optimizer`, and what starts and supervises their searches."""
