"""What follows from the rows that count: daily sums, clashes, changes and remarks."""
