"""R's own files (``.RData``, ``.rda`` and ``.rds``), whose tables become sheets."""
