"""Eve's attacks on a recorded run, held against what the ledger charged."""
