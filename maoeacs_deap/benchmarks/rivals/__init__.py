"""The rivals of MaOEA-CS, each as its competition entry behaves. See docs/methods/algorithm.md."""
