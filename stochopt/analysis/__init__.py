"""What a decision is worth: evaluate, certify, prove, compare, VSS and EVPI."""
