"""What runs any subject: steps, tables, the warehouse and the workers."""
