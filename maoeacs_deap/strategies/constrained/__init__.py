"""MaOEA-CS under equalities or a spec, which the paper does not have."""
