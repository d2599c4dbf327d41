"""From the rows of any format to the hourly table: times, values, cadence, place, and merging."""
