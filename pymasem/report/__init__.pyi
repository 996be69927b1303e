from ._page import reporter as reporter
