"""Reads what a tab shows."""


def id_in_address(tab):
    return tab.page.url.rpartition("/")[2]


def row_of(tab, label, heading):
    """From each column's title to its text, in the row with this heading of the table with this label."""
    table = tab.main.get_by_role("table", name=label, exact=True)
    row = table.get_by_role("row").filter(has=tab.page.get_by_role("rowheader", name=heading, exact=True))
    titles = table.locator("thead th").all_text_contents()
    return dict(zip(titles, row.locator("th, td").all_text_contents(), strict=True))
