"""The workbook's live sheets: from the triangles to the booked reserve and the best estimate, in formulas.

They restate `actuarial.reserving` and `actuarial.regulation.discount`, and are tied out to the warehouse.
"""
