"""The code that reads what earlier releases stored. All other code sees only today's formats."""
