"""Where the table lies among the rows of a text file or sheet, and what stands around it."""
