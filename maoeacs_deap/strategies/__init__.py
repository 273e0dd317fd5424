"""What proposes designs. `maoeacs.py` is the paper, and `choice.py` says which strategy a run gets."""
