"""When each row is: dates, clocks, periods and gaps."""
