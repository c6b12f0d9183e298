"""Read a component table in three steps, which `reading.read_components` takes in turn.

1. Syntax, in `syntax`, finds the header and the rows of cells in a file or a DataFrame.
2. Interpretation names the columns by their records in `columns`, leaves out the totals, and
   converts the cells to each component type's figures. It follows only declared rules.
3. Advice, in `advice`, guesses what else the table may mean. A guess never changes a reading: it
   raises a doubt, and `refusal` lists all doubts with the lines that settle them.
"""
