"""The comparisons, one module to a paper or topic. They use the public API of femheat and nothing else of it."""
