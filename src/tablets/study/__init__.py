"""What the analyses of the study share: its lives, their groups, and the design of a Cox model."""
