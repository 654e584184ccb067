"""From a DataTree to tables, a verdict, plots and a report."""
