"""What the tests of `reconcile` share: cases, readers of its results, and ways to run it."""
