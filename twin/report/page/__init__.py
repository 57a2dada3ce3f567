"""The report: one offline page for one run or several."""
