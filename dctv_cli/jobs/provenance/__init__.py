"""Where a result came from: its options, the hashes of its inputs, and its line of history."""
