"""The site's side of the protocol: serving or dialling out, admission to a study, and all that may leave the site."""
