"""Who does what when: the engine, the search, the commit and experiments."""
