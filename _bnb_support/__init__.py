"""What both plugins need. Private: nothing here is kept stable between releases."""
