"""The rivals of MaOEA-CS, each as its competition entry behaves. docs/rivals.md gives their sources."""
