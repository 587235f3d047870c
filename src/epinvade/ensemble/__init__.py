"""Many runs: batches, executors, summaries and the resumable store."""
