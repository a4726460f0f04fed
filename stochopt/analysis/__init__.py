"""What a decision is worth: evaluate, certify, compare, VSS and EVPI."""
