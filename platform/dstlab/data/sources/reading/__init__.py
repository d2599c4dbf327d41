"""From the rows of any format to the table: times, values, cadence, place, and merging."""
