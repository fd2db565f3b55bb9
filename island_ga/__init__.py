"""Evolution: the two-part chromosome, its operators, local search, islands and migration."""
