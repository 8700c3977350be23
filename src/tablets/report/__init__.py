"""Result tables into a page, figures and a workbook."""
