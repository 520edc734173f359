"""The validation report: `build.build_report` gives its figures, and `page.render` shows them."""
