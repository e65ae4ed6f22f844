"""The quoting page: a form for any basis, on Shiny."""
