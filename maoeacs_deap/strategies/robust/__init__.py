"""`conditions=`, `scatter=` and `noisy=True`: search for designs that still work when they are built.

The record has a row for each call, which `search.readings` groups by design. `estimates` says what each
design's worst case is likely to be and what margin it needs, and `strategy` hands that table to an ordinary
search, which proposes new designs. `schedule` chooses the further calls for old ones.

With scatter, `yields` estimates each design's yield. `checking` has real `copies` of the best evaluated, and
`check` says what those show.
"""
