"""When and how much to order for one order of uncertain size (Song, Yano and Lerssrisuriya)."""
