"""How much entropy a facilitator's samples lack, and how much the paper's consensus reveals."""
