"""The ridge-penalised squared hinge, through its dual."""
