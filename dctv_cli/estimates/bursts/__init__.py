"""Register the views of a burst, and measure their weights and noise against each other."""
